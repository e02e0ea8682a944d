"""A program's version follows all of its code and nothing else; so does a compiled module's."""

import shutil
import sysconfig

import numpy as np
import pytest

import an2c
from an2c.workers.node.supervisor import supervise
from an2c.workers.usercode.dependencies import declared
from an2c.workers.usercode.packing import pack
from an2c.workers.usercode.programs.julia_source import read_julia
from an2c.workers.usercode.programs.matlab_source import read_matlab
from an2c.workers.usercode.programs.variants import files_of
from an2c.workers.usercode.registry import CodeRegistry
from tests.support.languages import compiled, require, written
from tests.workers.batches import batch, configuration
from tests.workers.usercode.programs.support import code_of

SHARED = ("-shared", "-fPIC")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def first_entry(code, pool):
    """Return x[0] after a run of this code in a child, and why the run may not be reused."""
    outcome = supervise(batch(configuration(0, "mine"), own_solvers={"mine": code}), pool=pool)
    assert outcome.refusal is None
    (run,) = outcome.computed
    assert run.status == "stalled", run.message
    return np.frombuffer(run.x)[0], outcome.why_not_reusable.get("mine")


M_FILES = {
    "tr.m": "function x = tr(p)\n% unused(p)\nx = first(p)' + feval('named') + tools.inner();",
    "first.m": "function x = first(p)\nx = hidden(p);",
    "private/hidden.m": "function x = hidden(p)\nx = [1, 0];",
    "named.m": "function x = named()\nx = 10;",
    "+tools/inner.m": "function x = inner()\nx = 100;",
    "unused.m": "function unused(p)",
}


def test_an_m_file_reaches_the_helpers_that_it_names(tmp_path):
    write(tmp_path, M_FILES)
    reached = read_matlab(str(tmp_path / "tr.m")).paths
    assert set(reached) == {str(tmp_path / name) for name in M_FILES if name != "unused.m"}


def test_an_m_files_parameters_are_the_options_that_it_names(tmp_path):
    write(tmp_path, {"tr.m": "function tr(p, o)\no.radius * value_of(o, 'eta', 0.1); % o.old"})
    assert read_matlab(str(tmp_path / "tr.m")).parameters == ["radius", "eta"]


def test_an_m_file_that_computes_names_reaches_every_helper(tmp_path):
    write(tmp_path, M_FILES | {"tr.m": "function x = tr(p, o)\nx = feval(['step_', o.rule]);"})
    assert len(read_matlab(str(tmp_path / "tr.m")).paths) == len(M_FILES)


def test_a_julia_file_reaches_what_it_includes_and_its_project(tmp_path):
    files = {
        "tr.jl": 'include(joinpath(@__DIR__, "src", "a.jl"))\n# include("unused.jl")\ntr(p) = 1',
        "src/a.jl": 'include("../b.jl")\nstep() = ccall((:step, "libmine"), Cint, ())',
        "b.jl": "",
        "Project.toml": "",
        "libmine.so": "",
    }
    write(tmp_path, files | {"unused.jl": ""})
    assert read_julia(str(tmp_path / "tr.jl")).paths == [str(tmp_path / name) for name in files]


@pytest.mark.parametrize(
    ("name", "text", "uses"),
    [
        ("tr.m", "function x = tr(p)\nx = p.fun(p.x0); % p.hess\ndisp('p.lower')", "fun"),
        ("tr.m", "function x = tr(p)\ns.lower = 1; s.hess = p.grad(p.x0)';", "grad"),
        ("tr.m", "function tr(p)\nq = p; go(q);\nfunction go(r)\nr.hessp(q.upper)", "hessp bounds"),
        (
            "tr.m",
            "function [x, f] = tr(p, ...\n o)\nx = p.x0 + o.lower * randn();",
            "seed parameters",
        ),
        ("tr.m", "% A solver.\r\n%{\r\np.hess\r\n%}\r\nfunction tr(p)\r\np.jac(1)\r\n", "grad"),
        ("tr.jl", 'function tr(p; a = 1)\n  p.grad(p.x0) # p.hess\n  "p.lower"\nend', "grad"),
        ("tr.jl", "function tr(p)\n  (; fun, lower) = p\n  rand(2)\nend", "fun bounds seed"),
        ("tr.m", "function tr(p)\ns.p = p;\ns.p.grad(s.p.lower)", "grad bounds"),
        ("tr.m", "function tr(varargin)\np = varargin{1};\np.grad(p.x0)", "grad"),
        ("tr.jl", "tr((; x0, hess); a = 1) = hess(x0)", "hess"),
        ("tr.jl", "go(q::NamedTuple) = q.callback(q.x0)\ntr(p) = go(p)", "callback"),
    ],
)
def test_what_a_solver_uses_is_read_from_its_code(tmp_path, name, text, uses):
    write(tmp_path, {name: text})
    read = read_matlab if name.endswith(".m") else read_julia
    assert read(str(tmp_path / name)).uses == set(uses.split())


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("x = load('table.txt');", "may read files"),
        ("f = fopen('table.txt');", "may read files"),
        ("addpath('lib');", "may read files"),
        ("x = getenv('STEP');", "environment"),
        ("system('ls');", "another program"),
        ("f = fopen('log.txt', 'a'); load = 1; [~, run] = max(p.x0);", None),
    ],
)
def test_an_m_file_that_takes_other_inputs_is_not_reused(tmp_path, line, reason):
    write(tmp_path, {"tr.m": f"function x = tr(p)\n{line}"})
    found = read_matlab(str(tmp_path / "tr.m")).why_not_reusable
    assert found is None if reason is None else reason in found


@pytest.mark.slow
def test_a_run_has_the_files_as_they_were_packed(tmp_path, pool):
    require("octave-cli")
    write(tmp_path, M_FILES)
    before = code_of("tr.m")
    write(tmp_path, {"unused.m": "function unused(q)"})
    assert code_of("tr.m").version == before.version
    write(tmp_path, {"named.m": "function x = named()\nx = 20;"})
    after = code_of("tr.m")
    assert after.version != before.version
    assert first_entry(before, pool) == (111, None)
    assert first_entry(after, pool) == (121, None)


@pytest.mark.slow
def test_a_program_runs_where_its_folder_is_absent_and_keeps_its_version_if_moved(tmp_path, pool):
    require("octave-cli")
    write(tmp_path / "here", M_FILES)
    code = code_of("here/tr.m")
    shutil.move("here", "there")
    assert first_entry(code, pool) == (111, None)
    assert code_of("there/tr.m").version == code.version


@pytest.mark.slow
def test_declaring_its_data_lets_a_program_be_reused(tmp_path, pool):
    text = "function x = tr(p)\nx = load(fullfile(fileparts(mfilename('fullpath')), 'x.txt'));"
    write(tmp_path, {"x.txt": "5 6"})
    code = code_of(written(tmp_path / "tr.m", text))
    assert "declares none with depends" in code.why_not_reusable
    assert first_entry(code.depending_on(declared("x.txt")), pool) == (5, None)


@pytest.mark.slow
def test_a_registry_reads_a_program_again_after_an_edit_to_its_helper(tmp_path):
    require("octave-cli")
    write(tmp_path, M_FILES)
    registry = CodeRegistry(["tr.m"])
    first = registry.current()
    write(tmp_path, {"an2c.db": "", "unused.m": ""})
    assert registry.current() is first
    write(tmp_path, {"private/hidden.m": "function x = hidden(p)\nx = [2, 0];"})
    assert registry.current().own_solvers["tr"].code.version != first.own_solvers["tr"].code.version


def library(folder, value):
    return written(folder / "libstep.c", f"double step_length(void) {{ return {value}; }}", *SHARED)


USING_A_LIBRARY = """
    #include <dlfcn.h>
    #include "an2c.h"
    double step_length(void);
    int main(void) {
        an2c_problem *problem = an2c_open();
        an2c_start(problem, "fun");
        char name[] = "./libstep.xx";
        memcpy(name + 10, "so", 2);
        problem->x0[0] = STEP;
        an2c_finish(problem, problem->x0);
    }
"""
OPENED = '-DSTEP=((double (*)(void))dlsym(dlopen({}, RTLD_NOW), "step_length"))()'


@pytest.mark.slow
def test_an_executables_version_covers_a_library_that_travels_with_it(tmp_path, pool):
    library(tmp_path / "lib", 1)
    linking = ["-DSTEP=step_length()", "-Llib", "-lstep", f"-Wl,-rpath,{tmp_path}/lib"]
    path = written(tmp_path / "mine.c", USING_A_LIBRARY, *linking)
    before = code_of(path)
    library(tmp_path / "lib", 2)
    after = code_of(path)
    assert after.version != before.version
    assert first_entry(before, pool) == (1, None)
    assert first_entry(after, pool) == (2, None)


@pytest.mark.slow
def test_a_library_that_is_opened_by_its_name_counts_too(tmp_path, pool):
    library(tmp_path, 1)
    path = written(tmp_path / "mine.c", USING_A_LIBRARY, OPENED.format('"./libstep.so"'))
    before = code_of(path)
    assert first_entry(before, pool) == (1, None)
    library(tmp_path, 2)
    assert code_of(path).version != before.version
    assert first_entry(before, pool) == (2, "it reads libstep.so as it runs")


@pytest.mark.slow
def test_a_library_that_the_version_misses_prevents_reuse(tmp_path, pool):
    library(tmp_path, 1)
    path = written(tmp_path / "mine.c", USING_A_LIBRARY, OPENED.format("name"))
    assert first_entry(code_of(path), pool) == (1, "it reads libstep.so as it runs")


def test_a_file_too_large_to_travel_is_checked_where_it_lies(tmp_path, monkeypatch):
    monkeypatch.setattr("an2c.workers.usercode.programs.files.LARGEST_SENT", 100)
    path = written(tmp_path / "mine.c", USING_A_LIBRARY, "-DSTEP=1")
    assert files_of(an2c.Program(path)).packed[0].contents is None
    assert [each.path for each in code_of(path).dependencies] == [str(path)]


EXTENSION = """
    #include <Python.h>
    double step_length(void);
    static PyObject *value(PyObject *self, PyObject *unused) {
        return PyFloat_FromDouble(step_length());
    }
    static PyMethodDef methods[] = {{"value", value, METH_NOARGS, ""}, {NULL}};
    static PyModuleDef module = {PyModuleDef_HEAD_INIT, "own_extension", "", -1, methods};
    PyMODINIT_FUNC PyInit_own_extension(void) { return PyModule_Create(&module); }
"""
COMPILED_SOLVERS = {
    "extension": "from own_extension import value",
    "ctypes": """
        import ctypes, pathlib
        library = ctypes.CDLL(str(pathlib.Path(__file__).with_name("libstep.so")))
        value = library.step_length
        value.restype = ctypes.c_double
    """,
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", COMPILED_SOLVERS)
def test_a_python_solver_with_compiled_code_is_reused_until_that_is_rebuilt(
    tmp_path, pool, module, kind
):
    library(tmp_path, 1)
    if kind == "extension":
        (tmp_path / "extension.c").write_text(EXTENSION)
        flags = [f"-I{sysconfig.get_path('include')}", "-L.", "-lstep", "-Wl,-rpath,$ORIGIN"]
        compiled(tmp_path / "extension.c", tmp_path / "own_extension.so", *SHARED, *flags)
    module(COMPILED_SOLVERS[kind], "stepping")
    solver = module("from stepping import value\ndef mine(fun, x0): return [value(), 0]").mine
    before = pack(solver)
    assert first_entry(before, pool) == (1, None)
    assert pack(solver).version == before.version

    library(tmp_path, 2)
    after = pack(solver)
    assert after.version != before.version
    assert first_entry(after, pool) == (2, None)


def test_a_package_that_pip_built_from_a_folder_counts_by_its_build(tmp_path, monkeypatch, module):
    site = tmp_path / "site-packages"
    files = {
        "built_here/__init__.py": "def step(): pass",
        "built_here-1.0.dist-info/METADATA": "Name: built_here\nVersion: 1.0",
        "built_here-1.0.dist-info/INSTALLER": "pip",
        "built_here-1.0.dist-info/direct_url.json": "{}",
    }
    record = "built_here-1.0.dist-info/RECORD"
    write(site, files | {record: f"built_here/core.so,sha256=first,1\n{record},,"})
    monkeypatch.syspath_prepend(site)
    solver = module("import built_here\ndef mine(fun, x0): built_here.step()").mine
    before = pack(solver).version
    write(site, {record: f"built_here/core.so,sha256=second,1\n{record},,"})
    assert pack(solver).version != before
