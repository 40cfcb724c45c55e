"""The installer's own steps, in a mount namespace that leaves this machine as it was.

The release is a stand-in that notes what it is asked, and so is systemctl.
"""

import hashlib
import os
import shutil
import subprocess
import zipfile
from pathlib import Path

import pytest

DEPLOY = Path(__file__).parents[2] / "deploy"
SANDBOX = """
set -e
for folder in /etc /opt /usr/local /var/lib /var/log; do
    mkdir -p "layers$folder/upper" "layers$folder/work"
    mount -t overlay overlay "$folder" \\
        -o "lowerdir=$folder,upperdir=$PWD/layers$folder/upper,workdir=$PWD/layers$folder/work"
done
mount -t tmpfs tmpfs /run
install -m 666 /dev/null /run/asked
install -m 755 systemctl /usr/local/bin/systemctl
export PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin
"""
SYSTEMCTL = """#!/bin/sh
case $1 in
is-active) cat /run/state ;;
stop) echo stop >>/run/asked; echo inactive >/run/state ;;
start) [ "$2" != elms ] || { elms run && echo active >/run/state; } ;;
esac
"""
RELEASE = """
import os, pathlib, pwd, sys
def main():
    database, words = pathlib.Path("/var/lib/elms/elms.db"), sys.argv[1:]
    if "init" in words:
        pathlib.Path(words[1]).write_text('data = "data"\\n')
    elif words[0] in ("backup", "restore", "run"):
        with open("/run/asked", "a") as asked:
            print(NUMBER, words[0], "as", pwd.getpwuid(os.getuid()).pw_name, file=asked)
    if words[0] in ("run", "restore"):
        database.write_text(str(NUMBER))
        return NUMBER == 4
    return words[0] == "alert" and int(database.read_text()) > NUMBER
"""
SETTINGS = """
from types import SimpleNamespace as Table
def settings():
    return Table(gateway=Table(data="/var/lib/elms"))
"""
STORY = """
1/install.sh
stat -c '%U:%G %a' /var/lib/elms /etc/elms/elms.toml
systemctl start elms
echo '# mine' >>/etc/elms/elms.toml
2/install.sh
3/install.sh || echo 3 failed >>/run/asked
4/install.sh || echo 4 failed >>/run/asked
cat /etc/elms/elms.toml /run/asked /run/state
ls /opt/elms/releases | wc -l
"""


def bundle(folder, number, requires=""):
    shutil.copytree(DEPLOY, folder := folder / str(number))
    (wheel := folder / "wheels" / f"elms-{number}-py3-none-any.whl").parent.mkdir()
    about = f"elms-{number}.dist-info"
    parts = {
        "elms/cli/__init__.py": f"NUMBER = {number}{RELEASE}",
        "elms/cli/context.py": SETTINGS,
        "elms/errors.py": "ElmsError = OSError",
        f"{about}/METADATA": f"Metadata-Version: 2.1\nName: elms\nVersion: {number}\n{requires}",
        f"{about}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{about}/entry_points.txt": "[console_scripts]\nelms = elms.cli:main\n",
        f"{about}/RECORD": "",
    }
    with zipfile.ZipFile(wheel, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    digest = hashlib.sha256(wheel.read_bytes()).hexdigest()
    (folder / "SHA256SUMS").write_text(f"{digest}  wheels/{wheel.name}\n")


def in_sandbox(folder, script):
    command = ["unshare", "--mount", "--propagation=private", "bash", "-c", SANDBOX + script]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_an_upgrade_backs_up_first_and_one_that_fails_leaves_the_old_release(tmp_path):
    (tmp_path / "systemctl").write_text(SYSTEMCTL)
    if Path("/etc/elms").exists():
        pytest.skip("ELMS is installed on this machine")
    if not shutil.which("unshare") or os.geteuid() or in_sandbox(tmp_path, "").returncode:
        pytest.skip("needs root and mount namespaces")
    for number in 1, 2, 4:  # 4 migrates the database and then fails to start
        bundle(tmp_path, number)
    bundle(tmp_path, 3, "Requires-Dist: left-out-of-the-bundle\n")
    done = in_sandbox(tmp_path, STORY)
    assert done.stdout.splitlines() == [
        *("elms:elms 750", "root:elms 640", 'data = "/var/lib/elms"', "# mine"),
        "1 run as elms",
        *("2 backup as elms", "stop", "2 run as elms"),
        "3 failed",
        *("4 backup as elms", "stop", "4 run as elms"),
        *("stop", "2 restore as elms", "2 run as elms", "4 failed"),
        *("active", "2"),
    ], done.stderr
