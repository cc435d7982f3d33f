# shellcheck shell=bash
# Fetching from the Debian archive that apt already uses, while the system's own lists stay as they are.

# The distribution's own archives, as "URI SUITE COMPONENT" lines.
system_archives() {
    # shellcheck disable=SC2016 # apt expands these
    apt-get indextargets --no-release-info --format '$(REPO_URI) $(RELEASE) $(COMPONENT)' 'Created-By: Packages' |
        awk -v codename="$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)" \
            '$2 ~ "^(" codename "|(old)*stable|testing|unstable|sid)(-(updates|security|backports))?$"'
}

# use_private_apt NAME [OPTION...] <SOURCES: sets the array apt_options, and fetches the lists.
use_private_apt() {
    local state=$PWD/build/apt/$1
    mkdir -p "$state"/{lists/partial,cache/archives/partial,parts}
    sort -u >"$state/sources.list"
    apt_options=(-o "Dir::Etc::sourcelist=$state/sources.list" -o "Dir::Etc::sourceparts=$state/parts"
        -o "Dir::State::lists=$state/lists" -o "Dir::Cache=$state/cache"
        -o "APT::Sandbox::User=$(id -un)" -o Acquire::Retries=2 "${@:2}")
    # One suite may be gone or signed by a newer key; the others can still serve.
    apt-get "${apt_options[@]}" update >"$state/update.log" 2>&1 || true
}
