//go:build linux

package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"mcserver/internal/tools/imslab"
)

const enterScript = `#!/bin/sh
# Runs a command, or a shell, in the lab's network.
[ "$(readlink /proc/self/ns/user)" = "$(readlink /proc/{pid}/ns/user)" ] || user="--user --preserve-credentials"
exec nsenter --target {pid} $user --net --mount --wd="$PWD" -- "$@"
`

const radioScript = `#!/bin/sh
# Runs mcserver's own client as a subscriber of the S-CSCF.
[ $# -ge 2 ] || { echo "usage: $0 alice|bob|dana listen|alert|cancel [flags of mcserver client]" >&2; exit 2; }
name=$1
shift
export MCSERVER_PASSWORD="${MCSERVER_PASSWORD:-change-me}"
exec "$(dirname "$0")/enter" {mcserver} client "$@" --server udp://{scscf} --local 127.0.0.4 \
	--user "$name" --identity "sip:$name@{realm}" --username "$name@{realm}"
`

// writeScripts puts the commands by which a user reaches the lab in dir.
func writeScripts(mcserver, dir string) error {
	path, err := exec.LookPath(mcserver)
	if err != nil {
		return err
	}
	path, err = filepath.Abs(path)
	if err != nil {
		return err
	}
	quoted := "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
	values := strings.NewReplacer("{pid}", imslab.OuterPID(), "{mcserver}", quoted, "{scscf}", imslab.SCSCF, "{realm}", imslab.Realm)
	return errors.Join(
		os.WriteFile(filepath.Join(dir, "enter"), []byte(values.Replace(enterScript)), 0o700),
		os.WriteFile(filepath.Join(dir, "radio"), []byte(values.Replace(radioScript)), 0o700))
}
