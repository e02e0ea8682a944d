function an2c_serve(isolation)
% AN2C_SERVE  Runs the solver in the file AN2C_PROGRAM on each problem that an2c sends.
%
% With the isolation 'fork', which only Octave has, each run is a copy of this process. With
% 'clear', each run is followed by clearing all that it may have left. an2c's manual defines
% the messages, on its page "The protocol".

folders = strsplit(getenv('AN2C_FOLDERS'), pathsep);
warning('off', 'Octave:shadowed-function');
addpath(folders{:});
[~, name] = fileparts(getenv('AN2C_PROGRAM'));
pipes = open_pipes();
try
    nargin(name);
catch failure
    report(pipes, failure);
    return
end
if strcmp(isolation, 'fork')
    serve_in_forks(pipes, name, folders);
else
    serve_and_clear(pipes, name);
end
end


function serve_in_forks(pipes, name, folders)
crash_dumps_octave_core(false);
page_screen_output(false);
parse_helpers(folders);
fflush(stdout);
while greet(pipes)
    pid = fork();
    if pid == 0
        solve_once(pipes, name);
        kill(getpid(), SIG().KILL);  % `exit` would take longer than most runs
    end
    [~, status] = waitpid(pid);
    if WIFEXITED(status)
        report_end(pipes, sprintf('exit code %d', WEXITSTATUS(status)));
    elseif WTERMSIG(status) ~= SIG().KILL
        signals = fieldnames(SIG());
        is_cause = cell2mat(struct2cell(SIG())) == WTERMSIG(status);
        report_end(pipes, ['the signal SIG', signals{find(is_cause, 1)}]);
    end
end
end


function parse_helpers(folders)
% Reads the functions once for all the forks. One that is broken fails where it is called.
for k = 1:numel(folders)
    for file = readdir(folders{k})'
        try
            nargin(regexp(file{1}, '^\w+(?=\.m$)', 'match', 'once'));
        catch
        end
    end
end
end


function serve_and_clear(pipes, name)
folder = pwd();
search_path = path();
warnings = warning();
while greet(pipes)
    solve_once(pipes, name);
    fclose('all');
    pipes = open_pipes();
    cd(folder);
    path(search_path);
    warning(warnings);
    evalin('base', 'clear variables');
    clear('global');
    clear('functions');
end
end


function solve_once(pipes, name)
try
    [problem, options] = receive_problem(pipes);
    solver = str2func(name);
    inputs = {problem, options};
    inputs = inputs(1:min(2, abs(nargin(name))));
    outputs = cell(1, min(1, abs(nargout(name))));
    seed_generators(problem.seed);
    request(pipes, 4, [], '');  % START
    [outputs{:}] = solver(inputs{:});
    send_result(pipes, tic, problem.m, outputs{:});
catch failure
    report(pipes, failure);
end
end


function seed_generators(seed)
if is_octave()
    rand('state', seed);
    randn('state', seed + 1);
    rande('state', seed + 2);
    randg('state', seed + 3);
    randp('state', seed + 4);
else
    rng(seed, 'twister');
end
end


function [problem, options] = receive_problem(pipes)
fields = struct();
options = struct();
send(pipes, 3, [], '');  % PROBLEM
[code, numbers, text] = receive(pipes);
while code ~= 201  % OK
    if code == 206  % FIELD
        fields.(text) = numbers;
    elseif code == 207  % SETTING
        [key, word] = split_at_tab(text);
        values = {numbers(2), numbers(2), numbers(2) ~= 0, word};
        options.(key) = values{numbers(1)};
    end
    [code, numbers, text] = receive(pipes);
end
problem = as_problem(pipes, fields);
end


function problem = as_problem(pipes, fields)
problem.n = numel(fields.x0);
for key = {'x0', 'lower', 'upper', 'tolerance', 'max_iterations', 'max_evaluations', 'seed'}
    problem.(key{1}) = fields.(key{1});
end
problem.bounds = [];
if any(isfinite([fields.lower; fields.upper]))
    problem.bounds = struct('lb', fields.lower, 'ub', fields.upper);
end
problem.fun = @(x) request(pipes, 5, x, '');
problem.grad = offered(fields.has_grad, @(x) request(pipes, 6, x, ''));
problem.jac = problem.grad;
problem.hess = offered(fields.has_hess, @(x, varargin) request(pipes, 7, x, [varargin{:}]));
problem.hessp = offered(fields.has_hessp, @(x, v) request(pipes, 8, [x(:); v(:)], ''));
problem.residuals = offered(fields.has_residuals, @(x) request(pipes, 9, x, ''));
problem.jacobian = ...
    offered(fields.has_residuals, @(x, varargin) request(pipes, 10, x, [varargin{:}]));
problem.callback = @(varargin) call_back(pipes, varargin{:});
problem.record = @(varargin) record_values(pipes, varargin{:});
problem = with_constraints(problem, pipes, fields);
end


function problem = with_constraints(problem, pipes, fields)
sizes = [problem.n, fields.m];
problem.m = fields.m;
problem.constraint_lower = fields.constraint_lower;
problem.constraint_upper = fields.constraint_upper;
problem.constraint_is_linear = fields.constraint_is_linear ~= 0;
problem.cons = @(x) request(pipes, 15, x, '');
problem.cons_jacobian = ...
    offered(fields.has_grad, @(x, varargin) request(pipes, 16, x, [varargin{:}]));
problem.lagrangian_hess = ...
    offered(fields.has_hess, @(varargin) lagrangian_hess(pipes, sizes, varargin{:}));
problem.lagrangian_hessp = ...
    offered(fields.has_hessp, @(varargin) lagrangian_hessp(pipes, sizes, varargin{:}));
end


function H = lagrangian_hess(pipes, sizes, x, y, weight, form)
if nargin < 5
    weight = 1;
end
if nargin < 6
    form = '';
end
if nargin == 5 && (ischar(weight) || isa(weight, 'string'))
    form = weight;
    weight = 1;
end
check_sizes('lagrangian_hess', sizes, x, y);
H = request(pipes, 17, [x(:); y(:); weight(:)], form);
end


function product = lagrangian_hessp(pipes, sizes, x, y, v, weight)
if nargin < 6
    weight = 1;
end
check_sizes('lagrangian_hessp', sizes, x, y);
product = request(pipes, 18, [x(:); y(:); v(:); weight(:)], '');
end


function check_sizes(name, sizes, x, y)
% The arguments travel as one vector, in which an2c could not see that two have changed places.
if numel(x) ~= sizes(1) || numel(y) ~= sizes(2)
    error('an2c:request', '%s takes %d numbers for x and %d for y, and was given %d and %d', ...
        name, sizes(1), sizes(2), numel(x), numel(y));
end
end


function handle = offered(is_offered, handle)
if ~is_offered
    handle = [];
end
end


function call_back(pipes, x, y)
if nargin > 2 && ~isempty(y)
    send(pipes, 104, y, '');  % MULTIPLIERS
end
request(pipes, 11, x, '');
end


function record_values(pipes, varargin)
if mod(numel(varargin), 2) || ~iscellstr(varargin(1:2:end))
    error('an2c:request', 'record takes pairs of a name and a number');
end
for k = 1:2:numel(varargin)
    request(pipes, 12, varargin{k + 1}, varargin{k});
end
end


function send_result(pipes, returned_at, m, x)
message = '';
if nargin < 4
    x = [];
elseif isstruct(x) && isfield(x, 'x')
    if isfield(x, 'nit')
        send(pipes, 103, x.nit, 'nit');  % RESULT
    end
    if m && isfield(x, 'y') && ~isempty(x.y)
        send(pipes, 104, x.y, '');  % MULTIPLIERS
    end
    if m && isfield(x, 'infeasible')
        send(pipes, 103, x.infeasible, 'infeasible');  % RESULT
    end
    if isfield(x, 'message') && ischar(x.message)
        message = x.message;
    end
    x = x.x;
end
flush_output();
send(pipes, 102, toc(returned_at), '');  % UNTIMED
request(pipes, 13, x, message);  % RETURN
end


function report(pipes, failure)
% Tells an2c of an error, with the calls in the user's files that led to it.
if isempty(fopen(pipes.writing))  % the solver has closed all files
    pipes = open_pipes();
end
place = regexp(failure.message, '^parse error near line (\d+)\D*? file ([^\n]+)', 'tokens', 'once');
if ~isempty(place)
    send(pipes, 101, str2double(place{1}), place{2});  % FRAME
end
if ~strcmp(failure.identifier, 'an2c:stop')
    for frame = failure.stack(:)'
        if isempty(strfind([frame.file, frame.name], 'an2c_serve')) && ~isempty(frame.file)
            send(pipes, 101, frame.line, [frame.file, char(9), frame.name]);
        end
    end
end
flush_output();
send(pipes, 14, [], failure.message);  % ERROR
fread(pipes.reading, 3, 'double');
end


function report_end(pipes, cause)
send(pipes, 14, [], ['the program ended before its run did: ', cause]);  % ERROR
fread(pipes.reading, 3, 'double');
end


function has_run = greet(pipes)
% Says that it is ready, and returns whether a run follows.
languages = {'Matlab ', 'Octave '};
send(pipes, 1, 1, [languages{1 + is_octave()}, strtok(version())]);  % HELLO, and the version
has_run = numel(fread(pipes.reading, 3, 'double')) == 3;
end


function value = request(pipes, code, numbers, text)
% Sends a request, and returns the vector or the matrix that answers it. A call costs Octave more
% than a trip through the pipes, so this does the usual work of `send` and `receive` itself.
if pipes.is_octave && isa(numbers, 'double') && isreal(numbers) && ~issparse(numbers)
    fwrite(pipes.writing, [code; numel(numbers); numel(text); numbers(:)], 'double');
    if ~isempty(text)
        fwrite(pipes.writing, text);
    end
    fflush(pipes.writing);
else
    send(pipes, code, numbers, text);
end
header = fread(pipes.reading, 3, 'double');
value = zeros(0, 1);
if header(2)
    value = fread(pipes.reading, header(2), 'double');
end
switch header(1)
    case 201  % OK
    case 202  % DENSE
        value = reshape(value(3:end), value(1), value(2));
    case 203  % SPARSE
        entries = reshape(value(3:end), [], 3);
        value = sparse(entries(:, 1) + 1, entries(:, 2) + 1, entries(:, 3), value(1), value(2));
    case 204  % STOP
        error('an2c:stop', 'an2c has ended this run');
    otherwise
        error('an2c:request', '%s', char(fread(pipes.reading, header(3), 'uint8')'));
end
end


function send(pipes, code, numbers, text)
if ~(isnumeric(numbers) || islogical(numbers))
    error('an2c:request', 'an2c takes real numbers, not a %s', class(numbers));
elseif ~isreal(numbers) && any(imag(numbers(:)))
    error('an2c:request', 'an2c takes real numbers, not complex ones');
end
if ~pipes.is_octave  % whose text is UTF-8 already
    text = unicode2native(char(text), 'UTF-8');
end
header = [code; numel(numbers); numel(text)];
fwrite(pipes.writing, [header; real(full(double(numbers(:))))], 'double');
fwrite(pipes.writing, uint8(text), 'uint8');
if pipes.is_octave  % Matlab flushes after each write
    fflush(pipes.writing);
end
end


function [code, numbers, text] = receive(pipes)
header = fread(pipes.reading, 3, 'double');
code = header(1);
numbers = zeros(0, 1);
text = '';
if header(2)
    numbers = fread(pipes.reading, header(2), 'double');
end
if header(3)
    text = char(fread(pipes.reading, header(3), 'uint8')');
end
end


function [before, after] = split_at_tab(text)
tab = find([text, char(9)] == char(9), 1);
before = text(1:tab - 1);
after = text(tab + 1:end);
end


function pipes = open_pipes()
pipes.reading = fopen(['/dev/fd/', getenv('AN2C_READ_FD')], 'r');
pipes.writing = fopen(['/dev/fd/', getenv('AN2C_WRITE_FD')], 'w');
pipes.is_octave = is_octave();
end


function flush_output()
if is_octave()
    fflush(stdout);
    for file = fopen('all')'  % since a fork ends without closing them
        fflush(file);
    end
end
end


function answer = is_octave()
answer = exist('OCTAVE_VERSION', 'builtin') > 0;
end
