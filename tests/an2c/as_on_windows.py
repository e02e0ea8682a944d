"""Runs Python code while an2c's modules see what they would see on Windows.

Only their imports are changed, since other packages would reach for Windows' own libraries.
"""

import builtins
import sys
from types import ModuleType

ABSENT_MODULES = {"fcntl", "grp", "posix", "pty", "pwd", "readline", "resource", "termios"}
ABSENT_NAMES = {
    "os": "fork getpgid getuid killpg mkfifo pread pwrite posix_fallocate register_at_fork "
    "sched_getaffinity sched_setaffinity setsid statvfs sysconf uname wait4 O_NOFOLLOW WNOHANG",
    "select": "epoll poll",
    "signal": "pthread_sigmask setitimer SIGALRM SIGBUS SIGCHLD SIGHUP SIGKILL SIGPIPE SIGSTOP",
    "socket": "recv_fds send_fds AF_UNIX",
    "sys": "",
}


class WindowsModule(ModuleType):
    def __getattr__(self, name):
        if name in ABSENT_NAMES[self.__name__].split():
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        if (self.__name__, name) == ("sys", "platform"):
            return "win32"
        return getattr(sys.modules[self.__name__], name)


def import_as_on_windows(name, globals=None, locals=None, fromlist=(), level=0):
    importer = (globals or {}).get("__name__", "")
    is_ours = importer.partition(".")[0] == "an2c"
    if is_ours and name in ABSENT_MODULES:
        raise ModuleNotFoundError(f"No module named {name!r}")
    module = usual_import(name, globals, locals, fromlist, level)
    return WindowsModule(name) if is_ours and name in ABSENT_NAMES else module


if __name__ == "__main__":
    usual_import = builtins.__import__
    builtins.__import__ = import_as_on_windows
    exec(sys.argv.pop(1))
