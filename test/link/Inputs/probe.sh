# shellcheck shell=bash
# A test sources this to get the standard program, in which a block calls `audit`, and these checks.
# audit.cpp does I/O, quiet.cpp defines an `audit` that does not, and other.cpp defines none.
cp "$(dirname "${BASH_SOURCE[0]}")"/*.cpp .

# says COUNT PATTERN COMMAND...: the command succeeds with that many warnings, and one matches.
says() {
  local count=$1 pattern=$2 status=0
  shift 2
  "$@" >said.txt 2>&1 || status=$?
  cat said.txt >&2
  ((status == 0)) && [[ $(grep -c 'warning:' said.txt) == "$count" ]] &&
    { ((count == 0)) || grep -q -- "$pattern" said.txt; }
}

# The check has read audit.cpp, has no summary of `audit`, or has nothing to say.
sees() { says 1 "main.stm.cpp:3:12: warning: 'audit' does I/O.*-Wstm-side-effect" "$@"; }
misses() { says 1 "main.stm.cpp:3:12: warning: this calls 'audit', whose code cannot be seen" "$@"; }
silent() { says 0 '' "$@"; }

# records COUNT FILE
records() { [[ $({ grep -ao STMCCSUM "$2" || true; } | wc -l) == "$1" ]]; }
