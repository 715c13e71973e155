"""Skipping for programs that Debian has, which CI installs and so may not skip."""

import os
import shutil

import pytest


def absent(reason):
    if os.environ.get("TOWTANK_NO_SKIP"):
        pytest.fail(f"{reason}, and TOWTANK_NO_SKIP allows no skip")
    pytest.skip(reason)


def need_program(name):
    """The path of a program, which may be in /usr/sbin."""
    path = shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    return path or absent(f"{name} is not installed")
