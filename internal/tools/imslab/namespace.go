//go:build linux

// Package imslab runs Kamailio's IMS S-CSCF and a small HSS in Linux namespaces,
// for the tests and for `make ims-lab`. It is not part of the mcserver binary.
//
// A program starts itself again with Isolated. The new process calls
// SetUpNetwork and StartCore, and whatever it starts ends with it.
package imslab

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"
)

// The lab's names and addresses, as the files in examples/ims have them.
const (
	Realm      = "ims.example.org"
	ServerHost = "127.0.0.1"
	SCSCFHost  = "127.0.0.2"
	SCSCF      = SCSCFHost + ":5060"
	hssHost    = "127.0.0.3"
)

// Isolated returns a command that runs in new network, mount and PID namespaces.
// Without the privilege for that, it is root in a new user namespace as well.
func Isolated(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:   syscall.CLONE_NEWNET | syscall.CLONE_NEWPID,
		Unshareflags: syscall.CLONE_NEWNS, // Go then makes every mount private
		Pdeathsig:    syscall.SIGKILL,
	}
	if !privileged() {
		cmd.SysProcAttr.Cloneflags |= syscall.CLONE_NEWUSER
		cmd.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}}
		cmd.SysProcAttr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}}
	}
	return cmd
}

func privileged() bool {
	const needed = 1<<unix.CAP_SYS_ADMIN | 1<<unix.CAP_NET_ADMIN
	var sets [2]unix.CapUserData
	err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0])
	return err == nil && sets[0].Effective&needed == needed
}

// Inside reports whether this process was started by Isolated: it is the first
// of its PID namespace, and /proc still belongs to the namespace outside.
func Inside() bool { return os.Getpid() == 1 && OuterPID() != "1" }

// OuterPID returns the ID that this process has outside the lab.
func OuterPID() string {
	pid, _ := os.Readlink("/proc/self")
	return pid
}

// SetUpNetwork brings loopback up, and mounts a hosts file with the lab's names, which it keeps in dir.
func SetUpNetwork(dir string) error {
	if !Inside() {
		return errors.New("this process is not in the lab's namespaces")
	}
	if err := loopbackUp(); err != nil {
		return fmt.Errorf("bring loopback up: %w", err)
	}
	path := filepath.Join(dir, "hosts")
	hosts := ServerHost + " localhost mcserver.example.org\n" + SCSCFHost + " scscf." + Realm + "\n" + hssHost + " hss." + Realm + "\n"
	if err := os.WriteFile(path, []byte(hosts), 0o600); err != nil {
		return err
	}
	if err := unix.Mount(path, "/etc/hosts", "", unix.MS_BIND, ""); err != nil {
		return fmt.Errorf("mount the lab's hosts file: %w", err)
	}
	return nil
}

func loopbackUp() error {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM, 0)
	if err != nil {
		return err
	}
	defer unix.Close(socket)
	request, err := unix.NewIfreq("lo")
	if err != nil {
		return err
	}
	request.SetUint16(unix.IFF_UP)
	return unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, request)
}
