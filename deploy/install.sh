#!/bin/bash
# Install cylscan from this checkout as a service on Raspberry Pi OS, or upgrade it in place.
set -euo pipefail
umask 022

usage() {
    cat <<'END'
usage: sudo deploy/install.sh [--force] [--python PATH] [--root FOLDER]

  --force    upgrade although a scan is under way; the daemon stops the axes first
  --python   the interpreter to use, 3.11 or later (default /usr/bin/python3)
  --root     install under FOLDER, leaving this machine's users and services alone;
             the program in $SYSTEMCTL, if that is set, stands in for systemctl

Configuration in /etc/cylscan and data in /var/lib/cylscan are kept.
END
}

say() { printf '%s\n' "$*"; }
fail() {
    printf 'error: %s\n' "$1" >&2
    exit "${2:-1}"
}

read_options() {
    force=false python=/usr/bin/python3 root=
    while (($#)); do
        case $1 in
        --force) force=true ;;
        --python | --root)
            [[ -n ${2:-} ]] || fail "$1 needs a value" 2
            if [[ $1 == --python ]]; then python=$2; else root=$(realpath -m -- "$2"); fi
            shift
            ;;
        -h | --help) usage && exit ;;
        *) fail "unknown option $1; see --help" 2 ;;
        esac
        shift
    done
    root=${root%/}
    checkout=$(dirname "$(dirname "$(realpath -- "${BASH_SOURCE[0]}")")")
    home=$root/opt/cylscan
    config=$root/etc/cylscan
    state=$root/var/lib/cylscan
    backup=$root/var/backups/cylscan
}

check_machine() {
    ((EUID == 0)) || fail "run this with sudo"
    "$python" -I -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null ||
        fail "$python is not Python 3.11 or later; use Raspberry Pi OS 12 or later, or give --python"
    "$python" -I -c 'import ensurepip' 2>/dev/null ||
        fail "Python's venv module is missing; run: sudo apt install python3-venv"
    command -v systemd-sysusers >/dev/null || fail "this installer needs a system that runs systemd"
    [[ -f $checkout/constraints.txt ]] || fail "run this from a whole checkout: $checkout has no constraints.txt"
    mkdir -p "$home/releases"
    exec 9>"$home/install.lock"
    flock -n 9 || fail "another installation is under way"
}

# systemctl, where there is a running systemd to ask; otherwise the service is simply not active.
manager() {
    if [[ -n $root && -n ${SYSTEMCTL:-} ]]; then
        "$SYSTEMCTL" "$@" 9>&-
    elif [[ -z $root && -d /run/systemd/system ]]; then
        systemctl "$@"
    else
        [[ $1 != is-active ]]
    fi
}

# A service that is starting, or waiting to be restarted, counts: it is about to own the hardware.
service_is_up() { [[ $(manager is-active cylscan || true) =~ ^(active|activating|reloading)$ ]]; }

refuse_unless_idle() {
    [[ -n $old && $force == false ]] || return 0
    local status doing
    if status=$("$old/bin/scanctl" --config "$config/range.toml" status --json 2>/dev/null); then
        doing=$("$python" -I -c 'import json, sys; print(json.load(sys.stdin)["state"])' <<<"$status")
        [[ $doing == idle ]] || fail "the range is $doing; wait until it is idle, or add --force"
    elif service_is_up; then
        fail "the service is up, but 'scanctl status' cannot tell whether it is scanning; stop it, or add --force"
    fi
}

build_release() {
    new=$(mktemp -d "$home/releases/$(date -u +%Y%m%d-%H%M%S)-XXXX")
    chmod 755 "$new"
    say "Installing into $new; on a Raspberry Pi this takes some minutes."
    local extra=()
    [[ -f $config/requirements.txt ]] && extra=(--requirement "$config/requirements.txt")
    "$python" -I -m venv "$new"
    # Without a wheel, these would compile for hours.
    "$new/bin/python" -I -m pip install --quiet --disable-pip-version-check --prefer-binary \
        --only-binary numpy,scipy,matplotlib,pydantic-core \
        --constraint "$checkout/constraints.txt" "${extra[@]}" "$checkout"
    "$new/bin/python" -I -B -c 'import daemon.service, nearfield.methods, matplotlib.ft2font' ||
        fail "the new version does not load"
    install -m 644 -t "$new" "$checkout/deploy/cylscan.service" "$checkout/deploy/70-cylscan.rules"
}

# Each of these steps leaves alone what is there already.
prepare_system() {
    mkdir -p "$root/etc" "$config"
    systemd-sysusers ${root:+--root="$root"} --inline 'g dialout -' \
        'u cylscan - "cylscan antenna range" /var/lib/cylscan'
    local ids example
    ids=$(awk -F: '$1 == "cylscan" { print $3, $4 }' "$root/etc/passwd")
    install -d -m 2770 -o "${ids% *}" -g "${ids#* }" "$state"
    for example in range.toml scan.toml; do
        [[ -e $config/$example || -L $config/$example ]] || install -m 644 "$checkout/deploy/$example" "$config/"
    done
}

point() {
    ln -sfn "$2" "$1.new" && mv -T "$1.new" "$1"
}

place() {
    install -D -m 644 "$1" "$2.new" && sync "$2.new" && mv -T "$2.new" "$2"
}

activate() {
    place "$1/cylscan.service" "$root/etc/systemd/system/cylscan.service" &&
        place "$1/70-cylscan.rules" "$root/etc/udev/rules.d/70-cylscan.rules" &&
        point "$home/current" "releases/${1##*/}" &&
        mkdir -p "$root/usr/local/bin" &&
        point "$root/usr/local/bin/scanctl" "$home/current/bin/scanctl" &&
        manager daemon-reload
}

# The new daemon may migrate the database, which the old one would then refuse.
save_database() {
    [[ -f $state/scans.db ]] || return 0
    rm -rf "$backup/before-upgrade"
    install -d -m 700 "$backup" "$backup/before-upgrade"
    find "$state" -maxdepth 1 -type f \( -name scans.db -o -name scans.db-wal \) \
        -exec cp -a -t "$backup/before-upgrade" {} +
    saved=true
}

restore_database() {
    local aside
    aside=$(mktemp -d "$backup/failed-upgrade-XXXX") &&
        find "$state" -maxdepth 1 \( -name scans.db -o -name 'scans.db-wal' -o -name 'scans.db-shm' \) \
            -exec mv -t "$aside" {} + &&
        cp -a --remove-destination -t "$state" "$backup/before-upgrade"/scans.db* &&
        say "The database is as it was; what the new version made of it is in $aside."
}

undo() {
    trap '' INT TERM HUP
    set +e
    if [[ $switching == true && -n $old ]]; then
        [[ $was_up == true ]] && manager stop cylscan
        activate "$old"
        [[ $saved == true && $tried == true ]] && restore_database
        if [[ $was_up == true ]] && ! manager start cylscan; then
            say "The earlier version does not start either; see: journalctl -u cylscan" >&2
        fi
    fi
    [[ -n $new && ! $home/current -ef $new ]] && rm -rf "$new"
    [[ -n $old ]] && say "Nothing was upgraded: the earlier version is still installed." >&2
    exit 1
}

switch_over() {
    service_is_up && was_up=true
    switching=true
    [[ $was_up == false ]] || manager stop cylscan
    save_database
    sync -f "$new"
    activate "$new"
    if [[ $was_up == true ]]; then
        tried=true
        manager start cylscan || fail "the new version did not start; see: journalctl -u cylscan"
    fi
}

finish() {
    # The release before stays: a `scanctl watch` may still be running from it.
    local release
    for release in "$home"/releases/*; do
        [[ $release -ef $new || $release -ef $old ]] || rm -rf "$release"
    done
    if [[ -z $root && -S /run/udev/control ]]; then
        udevadm control --reload
        udevadm trigger --subsystem-match=tty --subsystem-match=usb --subsystem-match='gpib*'
    fi
    say "$("$new/bin/scanctl" --version) is installed."
    if [[ $was_up == true ]]; then
        say "The service is running the new version."
    else
        cat <<END
Next:
  sudo adduser \$USER cylscan          # then log in again
  sudoedit $config/range.toml    # your instruments and travel limits
  sudo systemctl enable --now cylscan
  scanctl doctor
END
    fi
}

main() {
    read_options "$@"
    check_machine
    old='' new='' was_up=false switching=false saved=false tried=false
    [[ -d $home/current ]] && old=$(realpath "$home/current")
    refuse_unless_idle
    trap undo EXIT
    trap 'exit 1' INT TERM HUP
    build_release
    prepare_system
    refuse_unless_idle # someone may have started a scan meanwhile
    switch_over
    trap - EXIT
    finish
}

main "$@"
