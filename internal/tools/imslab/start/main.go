//go:build linux

// Command start runs mcserver behind Kamailio's IMS S-CSCF until it is interrupted.
// `make ims-lab` builds and runs it.
package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/signal"
	"syscall"

	"mcserver/internal/tools/imslab"
)

// dirVariable passes the lab's folder to the process inside the namespaces.
const dirVariable = "MCSERVER_LAB_DIR"

func main() {
	if len(os.Args) != 3 {
		fmt.Fprintln(os.Stderr, "usage: ims-lab MCSERVER EXAMPLES, as in: ims-lab bin/mcserver examples/ims")
		os.Exit(2)
	}
	err := run(os.Args[1], os.Args[2])
	if err == nil {
		return
	}
	// The process inside has given its own reason, unless a signal ended it.
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || !exit.Exited() {
		fmt.Fprintln(os.Stderr, "ims-lab:", err)
	}
	os.Exit(1)
}

func run(mcserver, examples string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	if imslab.Inside() {
		return serve(ctx, mcserver, examples, os.Getenv(dirVariable))
	}
	return isolate(ctx)
}

// isolate runs this program again in the lab's namespaces, and removes its files afterwards.
func isolate(ctx context.Context) error {
	if _, err := imslab.Kamailio(); err != nil {
		return err
	}
	self, err := os.Executable()
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "ims-lab-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)

	// This socket stays in the machine's own network, where a browser can reach it.
	console, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return err
	}
	defer console.Close()
	socket, err := console.File()
	if err != nil {
		return err
	}
	defer socket.Close()

	cmd := imslab.Isolated(self, os.Args[1:]...)
	cmd.Env = append(os.Environ(), dirVariable+"="+dir)
	cmd.Stdout, cmd.Stderr, cmd.ExtraFiles = os.Stdout, os.Stderr, []*os.File{socket}
	if err := cmd.Start(); err != nil {
		return fmt.Errorf("make the lab's namespaces, which takes root or unprivileged user namespaces: %w", err)
	}
	context.AfterFunc(ctx, func() { _ = cmd.Process.Signal(syscall.SIGTERM) })
	err = cmd.Wait()
	if ctx.Err() != nil {
		fmt.Println("\nThe lab has stopped, and its files are deleted.")
		return nil
	}
	return err
}
