# Runs the solver in the file AN2C_PROGRAM on each problem that an2c sends.
# an2c's manual defines the messages, on its page "The protocol".
module An2cServe

Base.Experimental.@optlevel 0  # it mostly waits, so compiling it well would not pay

using Random: seed!
using SparseArrays: sparse

const PROTOCOL = 1.0
const HELLO, PARAMETER, PROBLEM, START = 1, 2, 3, 4
const FUN, GRAD, HESS, HESSP, RESIDUALS, JACOBIAN = 5, 6, 7, 8, 9, 10
const CALLBACK, RECORD, RETURN, ERROR = 11, 12, 13, 14
const CONS, CONS_JACOBIAN, LAGRANGIAN_HESS, LAGRANGIAN_HESSP = 15, 16, 17, 18
const FRAME, UNTIMED, RESULT, MULTIPLIERS = 101, 102, 103, 104
const OK, DENSE, SPARSE, STOP, FAILED, FIELD, SETTING = 201, 202, 203, 204, 205, 206, 207
const UNSET, REAL, WHOLE, BOOLEAN, WORD = 0, 1, 2, 3, 4

const READING = parse(Cint, ENV["AN2C_READ_FD"])
const WRITING = parse(Cint, ENV["AN2C_WRITE_FD"])
const PROGRAM = ENV["AN2C_PROGRAM"]
const NAME = Symbol(splitext(basename(PROGRAM))[1])
const NONE = Float64[]

"an2c has ended the run."
struct Stop <: Exception end

# The pipes

function write_bytes(data::Ptr{UInt8}, count::Int)
    while count > 0
        written = ccall(:write, Cssize_t, (Cint, Ptr{UInt8}, Csize_t), WRITING, data, count)
        written < 0 && Libc.errno() != Libc.EINTR && exit()
        data += max(written, 0)
        count -= max(written, 0)
    end
end

function read_bytes(data::Ptr{UInt8}, count::Int)
    while count > 0
        got = ccall(:read, Cssize_t, (Cint, Ptr{UInt8}, Csize_t), READING, data, count)
        (got == 0 || (got < 0 && Libc.errno() != Libc.EINTR)) && exit()
        data += max(got, 0)
        count -= max(got, 0)
    end
end

function send(code::Int, numbers::Vector{Float64}, text::String)
    doubles = Vector{Float64}(undef, 3 + length(numbers))
    doubles[1] = code
    doubles[2] = length(numbers)
    doubles[3] = sizeof(text)
    unsafe_copyto!(doubles, 4, numbers, 1, length(numbers))
    GC.@preserve doubles write_bytes(Ptr{UInt8}(pointer(doubles)), sizeof(doubles))
    GC.@preserve text write_bytes(pointer(text), sizeof(text))
end

function read_numbers(count::Int)
    numbers = Vector{Float64}(undef, count)
    GC.@preserve numbers read_bytes(Ptr{UInt8}(pointer(numbers)), sizeof(numbers))
    return numbers
end

function receive()
    header = read_numbers(3)
    numbers = read_numbers(Int(header[2]))
    text = Vector{UInt8}(undef, Int(header[3]))
    GC.@preserve text read_bytes(pointer(text), length(text))
    return Int(header[1]), numbers, String(text)
end

const compiled_nanoseconds = Ref{UInt64}(0)

"Tell an2c of the time that has gone into compiling since it was last told."
function report_compiling()
    total = Base.cumulative_compile_time_ns()[1]
    if total > compiled_nanoseconds[]
        send(UNTIMED, [(total - compiled_nanoseconds[]) / 1e9], "")
        compiled_nanoseconds[] = total
    end
end

"Held from a request to its answer, since a solver's tasks may run on several threads."
const TURN = ReentrantLock()

@noinline function request(code::Int, numbers::Vector{Float64}, text::String)
    answer, values, words = @lock TURN begin
        report_compiling()
        send(code, numbers, text)
        receive()
    end
    answer == STOP && throw(Stop())
    answer == FAILED && error(words)
    return answer, values
end

# What a solver gets

as_numbers(x::Vector{Float64}) = x
as_numbers(x) = Float64[value for value in Iterators.flatten((x,))]

vector(code::Int, x) = request(code, as_numbers(x), "")[2]

function matrix(code::Int, x, form)
    answer, values = request(code, as_numbers(x), String(form))
    # Behind this barrier a solver is compiled only for the kind of matrix that it meets.
    return Base.inferencebarrier(answer == DENSE ? dense_matrix : sparse_matrix)(values)
end

dense_matrix(values) = reshape(values[3:end], Int(values[1]), Int(values[2]))

function sparse_matrix(values)
    count = (length(values) - 2) ÷ 3
    rows = Int[values[2 + k] + 1 for k in 1:count]
    columns = Int[values[2 + count + k] + 1 for k in 1:count]
    return sparse(rows, columns, values[(3 + 2count):end], Int(values[1]), Int(values[2]))
end

fun(x) = vector(FUN, x)[1]
grad(x) = vector(GRAD, x)
hess(x, form = "") = matrix(HESS, x, form)
hessp(x, v) = vector(HESSP, vcat(as_numbers(x), as_numbers(v)))
residuals(x) = vector(RESIDUALS, x)
jacobian(x, form = "") = matrix(JACOBIAN, x, form)

cons(x) = vector(CONS, x)
cons_jacobian(x, form = "") = matrix(CONS_JACOBIAN, x, form)

lagrangian_hess(x, y, form::Union{AbstractString,Symbol} = ""; weight = 1.0) =
    lagrangian_hess(x, y, weight, form)
lagrangian_hess(x, y, weight::Real, form = "") =
    matrix(LAGRANGIAN_HESS, vcat(joined("lagrangian_hess", x, y), as_numbers(weight)), form)

lagrangian_hessp(x, y, v; weight = 1.0) = lagrangian_hessp(x, y, v, weight)
lagrangian_hessp(x, y, v, weight::Real) = vector(
    LAGRANGIAN_HESSP, vcat(joined("lagrangian_hessp", x, y), as_numbers(v), as_numbers(weight))
)

"The numbers of variables and of constraints in this run."
const sizes = Ref((n = 0, m = 0))

"Return x and y as one vector, in which an2c could not see that they have changed places."
function joined(name::String, x, y)
    (; n, m) = sizes[]
    if length(x) != n || length(y) != m
        given = "$(length(x)) and $(length(y))"
        error("$name takes $n numbers for x and $m for y, and was given $given")
    end
    return vcat(as_numbers(x), as_numbers(y))
end

function callback(x; y = nothing)
    point = as_numbers(x)
    @lock TURN begin
        y === nothing || send(MULTIPLIERS, as_numbers(y), "")
        request(CALLBACK, point, "")
    end
    return nothing
end

function record(; values...)
    for (name, value) in values
        request(RECORD, as_numbers(value), String(name))
    end
end

function as_problem(fields::Dict{String,Vector{Float64}})
    offered(name, f) = fields[name][1] == 0 ? nothing : Base.inferencebarrier(f)
    lower = fields["lower"]
    upper = fields["upper"]
    is_bounded = any(isfinite, lower) || any(isfinite, upper)
    return (;
        n = length(fields["x0"]),
        x0 = fields["x0"],
        lower,
        upper,
        bounds = is_bounded ? (lb = lower, ub = upper) : nothing,
        tolerance = fields["tolerance"][1],
        max_iterations = Int(fields["max_iterations"][1]),
        max_evaluations = Int(fields["max_evaluations"][1]),
        seed = Int(fields["seed"][1]),
        fun,
        grad = offered("has_grad", grad),
        jac = offered("has_grad", grad),
        hess = offered("has_hess", hess),
        hessp = offered("has_hessp", hessp),
        residuals = offered("has_residuals", residuals),
        jacobian = offered("has_residuals", jacobian),
        callback,
        record,
        m = Int(fields["m"][1]),
        constraint_lower = fields["constraint_lower"],
        constraint_upper = fields["constraint_upper"],
        constraint_is_linear = Bool[flag != 0 for flag in fields["constraint_is_linear"]],
        cons,
        cons_jacobian = offered("has_grad", cons_jacobian),
        lagrangian_hess = offered("has_hess", lagrangian_hess),
        lagrangian_hessp = offered("has_hessp", lagrangian_hessp),
    )
end

# The user's code

"The solver's file as it was loaded, with what is needed to see that no run has changed it."
mutable struct Loaded
    home::Module
    defaults::Vector{Pair{Symbol,Any}}
    is_open::Bool  # whether the solver takes any other keywords
    captured::Vector{Any}
    fingerprint::UInt
end

function load()
    seed!(0)
    home = Module(:Solver)
    Core.eval(home, :(include(path) = Base.include($home, path)))
    Core.eval(home, :(eval(expression) = Core.eval($home, expression)))
    Base.include(home, PROGRAM)
    return Base.invokelatest(inspect, home)
end

function inspect(home::Module)
    isdefined(home, NAME) || error("$(basename(PROGRAM)) must define the function $NAME(problem)")
    loaded = Loaded(home, [], false, [], 0)
    declared = Dict{Symbol,Any}()
    find_defaults!(declared, Meta.parseall(read(PROGRAM, String)))
    solver = solver_in(home)
    loaded.is_open = any(is_slurping, keywords_of(methods(solver, (Any,))))
    # Only a method that takes any keywords can hand them on to the function's other methods.
    for keyword in keywords_of(loaded.is_open ? methods(solver) : methods(solver, (Any,)))
        is_slurping(keyword) && continue
        default = evaluated(scope_in(home), get(declared, keyword, nothing))
        push!(loaded.defaults, Pair{Symbol,Any}(keyword, default))
    end
    find_captured!(loaded.captured, home)
    loaded.fingerprint = fingerprint(loaded)
    return loaded
end

function keywords_of(@nospecialize(found))
    keywords = Symbol[]
    for method in found
        append!(keywords, Base.kwarg_decl(method))
    end
    return keywords
end

is_slurping(keyword::Symbol) = endswith(String(keyword), "...")

"Return the module that defines the solver, which may be an inner one of the same name."
function scope_in(home::Module)
    found = getfield(home, NAME)
    return found isa Module ? found : home
end

solver_in(home::Module) = getfield(scope_in(home), NAME)

"""
Note the expression for the default of each keyword, or nothing if it depends on an argument.

The definition that takes the problem alone has the last word. A keyword that it only hands on has
the first value that the file gives it.
"""
function find_defaults!(declared, @nospecialize(expression), is_signature::Bool = false)
    expression isa Expr || return
    head = expression.head
    parts = expression.args
    is_call = head == :call && length(parts) > 1 && parts[1] === NAME
    if is_call && Meta.isexpr(parts[2], :parameters)
        arguments = Any[]
        for argument in append!(parts[3:end], parts[2].args)
            name = name_of(argument)
            if Meta.isexpr(argument, :kw) && name isa Symbol
                default = mentions(argument.args[2], arguments) ? nothing : argument.args[2]
                is_solvers_own = is_signature && length(parts) == 3
                (is_solvers_own || !haskey(declared, name)) && (declared[name] = default)
            end
            push!(arguments, name)
        end
    end
    starts_with_signature = head in (:function, :(=)) || (is_signature && head in (:where, :(::)))
    for k in eachindex(parts)
        find_defaults!(declared, parts[k], starts_with_signature && k == 1)
    end
end

"Return the name of an argument, without its type and its default."
function name_of(@nospecialize(argument))
    is_decorated = argument isa Expr && argument.head in (:kw, :(::), :...)
    return is_decorated ? name_of(argument.args[1]) : argument
end

function mentions(@nospecialize(expression), names::Vector{Any})
    expression isa Expr || return expression isa Symbol && expression in names
    for part in expression.args
        mentions(part, names) && return true
    end
    return false
end

"Return the value of a default, or nothing if it cannot be had outside a call."
function evaluated(scope::Module, @nospecialize(expression))
    try
        return Core.eval(scope, expression)
    catch
        return nothing
    end
end

function own_values(home::Module)
    values = Any[]
    for name in names(home; all = true)
        isdefined(home, name) || continue
        value = getfield(home, name)
        if !(value isa Module)
            push!(values, value)
        elseif value !== home && parentmodule(value) === home
            append!(values, own_values(value))
        end
    end
    return values
end

"Collect the variables of `let` blocks, which only the code of a method refers to."
function find_captured!(captured, home::Module)
    for value in own_values(home)
        value isa Function && parentmodule(value) !== Core || continue
        for method in methods(value)
            isdefined(method, :source) || continue
            find_embedded!(captured, Expr(:block, Base.uncompressed_ast(method).code...))
        end
    end
end

function find_embedded!(captured, @nospecialize(node))
    if node isa Expr
        for part in node.args
            find_embedded!(captured, part)
        end
    elseif node isa QuoteNode
        push!(captured, node.value)
    elseif node isa Core.ReturnNode && isdefined(node, :val)
        find_embedded!(captured, node.val)
    elseif ismutable(node)
        push!(captured, node)
    end
end

"Return a number that changes with anything that the user's code holds."
function fingerprint(loaded::Loaded)
    total = UInt(0)
    seen = Base.IdSet{Any}()
    waiting = Any[own_values(loaded.home), loaded.captured]
    while !isempty(waiting)
        value = pop!(waiting)
        total = hash(objectid(value isa Array ? length(value)::Int : value), total)
        is_fixed = value isa Union{Module,Type,Symbol,String,Method,GlobalRef} || isbits(value)
        (is_fixed || value in seen) && continue
        push!(seen, value)
        if value isa DenseArray
            for k in 1:length(value)::Int
                isassigned(value, k) && push!(waiting, value[k])
            end
        else
            for k in 1:nfields(value)
                isdefined(value, k) && push!(waiting, getfield(value, k))
            end
        end
    end
    return total
end

"Return Julia's version and those of the packages in use. One under development has a checksum."
function greeting()
    packages = String[]
    for (id, package) in Base.loaded_modules
        path = pathof(package)
        (path === nothing || startswith(path, Sys.STDLIB) || Base.in_sysimage(id)) && continue
        is_installed = any(depot -> startswith(path, joinpath(depot, "packages")), DEPOT_PATH)
        sum = is_installed ? "" : "+" * string(checksum(dirname(path)); base = 16)
        push!(packages, "$(id.name) $(something(pkgversion(package), 0))$sum")
    end
    return join(["Julia $VERSION"; sort!(packages)], ", ")
end

function checksum(folder::String)
    sum = UInt32(0)
    for (parent, _, files) in walkdir(folder), file in files
        sum = Base._crc32c(read(joinpath(parent, file)), sum)
    end
    return sum
end

# A run

function declare(name::Symbol, @nospecialize(default))
    if default isa Union{AbstractString,Symbol}
        request(PARAMETER, Float64[WORD, 0], "$name\t$default")
    elseif default isa Real
        kind = default isa Bool ? BOOLEAN : default isa Integer ? WHOLE : REAL
        request(PARAMETER, Float64[kind, Float64(default)::Float64], String(name))
    elseif default === nothing
        request(PARAMETER, Float64[UNSET, 0], String(name))
    end
end

"Return a parameter's name and value, with the type of its default where that can hold it."
function setting(loaded::Loaded, numbers::Vector{Float64}, text::String)
    parts = split(text, '\t'; limit = 2)
    name = Symbol(parts[1])
    default = nothing
    for (keyword, value) in loaded.defaults
        keyword == name && (default = value)
    end
    kind = numbers[1]
    number = numbers[2]
    value = if kind == WORD
        default isa Symbol ? Symbol(parts[2]) : String(parts[2])
    elseif kind == BOOLEAN
        number != 0
    elseif default isa Real && Float64(default) == number
        default  # which a double may not hold, as with typemax(Int)
    elseif default isa AbstractFloat || (default isa Integer && kind == WHOLE)
        convert(typeof(default), number)
    else
        kind == WHOLE ? Int(number) : number
    end
    return Pair{Symbol,Any}(name, value)
end

function solve_once(loaded::Loaded)
    for (name, default) in loaded.defaults
        declare(name, default)
    end
    fields = Dict{String,Vector{Float64}}()
    options = Pair{Symbol,Any}[]
    send(PROBLEM, NONE, loaded.is_open ? "parameters" : "")
    while true
        code, numbers, text = receive()
        code == OK && break
        code == FIELD && (fields[text] = numbers)
        code == SETTING && push!(options, setting(loaded, numbers, text))
    end
    sizes[] = (n = length(fields["x0"]), m = Int(fields["m"][1]))
    problem = Base.inferencebarrier(as_problem)(fields)
    keywords = Base.inferencebarrier(NamedTuple)(options)
    seed!(Int(fields["seed"][1]))
    Base.inferencebarrier(solve)(solver_in(loaded.home), problem, keywords)
end

function solve(@nospecialize(solver), @nospecialize(problem), @nospecialize(keywords))
    request(START, NONE, "")
    result = isempty(keywords) ? solver(problem) : Core.kwcall(keywords, solver, problem)
    Base.inferencebarrier(send_result)(result)
end

function send_result(@nospecialize(result))
    message = ""
    if hasproperty(result, :x)
        send_part(result, :nit, RESULT, "nit")
        if sizes[].m > 0
            send_part(result, :y, MULTIPLIERS, "")
            send_part(result, :infeasible, RESULT, "infeasible")
        end
        hasproperty(result, :message) && (message = string(something(result.message, "")))
        result = result.x
    elseif result isa Tuple && !isempty(result) && result[1] isa AbstractArray
        result = result[1]
    end
    x = result === nothing ? NONE : as_numbers(result)
    flush_output()
    request(RETURN, x, message)
end

"Send a part of a solver's result as a notice, if it has that part."
function send_part(@nospecialize(result), name::Symbol, code::Int, text::String)
    value = hasproperty(result, name) ? getproperty(result, name) : nothing
    value === nothing || send(code, as_numbers(value), text)
end

function flush_output()
    flush(stdout)
    flush(stderr)
    Libc.flush_cstdio()
end

"Tell an2c of an error, with the calls that led to it."
function report(@nospecialize(failure), trace)
    includes = LoadError[]
    while failure isa LoadError
        pushfirst!(includes, failure)
        failure = failure.error
    end
    for frame in stacktrace(trace)
        file = String(frame.file)
        file == (@__FILE__) && frame.func in (:solve, :load) && break
        file == (@__FILE__) || send(FRAME, Float64[frame.line], "$file\t$(frame.func)")
    end
    for included in includes
        send(FRAME, Float64[included.line], included.file)
    end
    flush_output()
    send(ERROR, NONE, first(sprint(showerror, failure), 10_000))
    receive()
end

"Run this, and return nothing if it fails."
function attempt(@nospecialize(action), @nospecialize(arguments...))
    try
        return Base.invokelatest(action, arguments...)
    catch failure
        if failure isa Stop
            flush_output()
        else
            Base.invokelatest(Base.inferencebarrier(report), failure, catch_backtrace())
        end
        return nothing
    end
end

function restore(folder::String, variables::Dict{String,String}, digits::Int)
    cd(folder)
    for name in collect(keys(ENV))
        haskey(variables, name) || delete!(ENV, name)
    end
    for (name, value) in variables
        ENV[name] = value
    end
    setprecision(BigFloat, digits)
    empty!(task_local_storage())
end

function serve()
    Base.cumulative_compile_timing(true)
    folder = pwd()
    variables = Dict{String,String}(ENV)
    loaded = attempt(load)
    loaded === nothing && return
    versions = Base.invokelatest(greeting)
    surroundings = (pwd(), Dict{String,String}(ENV), precision(BigFloat))
    while true
        send(HELLO, [PROTOCOL], versions)
        receive()
        if loaded === nothing || Base.invokelatest(fingerprint, loaded) != loaded.fingerprint
            restore(folder, variables, surroundings[3])
            loaded = attempt(load)
        end
        loaded === nothing || attempt(solve_once, loaded)
        restore(surroundings...)
    end
end

end

An2cServe.serve()
