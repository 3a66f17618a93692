package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"
)

const (
	startTimeout = 3 * time.Minute
	stopTimeout  = 20 * time.Second
)

// A process is a program that was started in a process group of its own, and its children.
type process struct {
	name   string
	pid    int
	log    string // the path of its output
	exited chan struct{}
}

func launch(dir, program string, args ...string) (*process, error) {
	log, err := os.CreateTemp(dir, "*.log")
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = dir, log, log, &syscall.SysProcAttr{Setpgid: true}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	p := &process{name: filepath.Base(program), pid: cmd.Process.Pid, log: log.Name(), exited: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // an early exit shows in await, or as missing deliveries
		close(p.exited)
	}()
	return p, nil
}

// await waits for the process to become ready.
func (p *process) await(ctx context.Context, ready func() bool) error {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for !ready() {
		select {
		case <-p.exited:
			return fmt.Errorf("%s has exited: %s", p.name, p.logTail())
		case <-ctx.Done():
			return fmt.Errorf("wait for %s: %w: %s", p.name, ctx.Err(), p.logTail())
		case <-time.After(5 * time.Millisecond):
		}
	}
	return nil
}

func (p *process) logTail() string {
	log, _ := os.ReadFile(p.log)
	return strings.TrimSpace(string(log[max(0, len(log)-1500):]))
}

// stop signals the whole group, and waits. It kills a group that has not exited after stopTimeout.
func (p *process) stop(signal syscall.Signal) {
	select {
	case <-p.exited: // its process ID may have been reused
		return
	default:
	}
	_ = syscall.Kill(-p.pid, signal)
	select {
	case <-p.exited:
	case <-time.After(stopTimeout):
		_ = syscall.Kill(-p.pid, syscall.SIGKILL)
		<-p.exited
	}
}

// groupProcDirs returns the /proc folders of the group's processes.
func (p *process) groupProcDirs() []string {
	var dirs []string
	paths, _ := filepath.Glob("/proc/[0-9]*/stat")
	for _, path := range paths {
		stat, _ := os.ReadFile(path) // a process may have gone
		afterName := string(stat[strings.LastIndexByte(string(stat), ')')+1:])
		if fields := strings.Fields(afterName); len(fields) > 2 && fields[2] == strconv.Itoa(p.pid) {
			dirs = append(dirs, filepath.Dir(path))
		}
	}
	return dirs
}

// cpu returns the time that all the group's threads have run, in user and kernel mode.
func (p *process) cpu() time.Duration {
	var total time.Duration
	for _, dir := range p.groupProcDirs() {
		paths, _ := filepath.Glob(dir + "/task/*/schedstat")
		for _, path := range paths {
			total += time.Duration(numberAfter(path, ""))
		}
	}
	return total
}

// resident and peak return the first process's memory, in MB.
func (p *process) resident() float64 { return p.memory("VmRSS:") }
func (p *process) peak() float64     { return p.memory("VmHWM:") }

func (p *process) memory(field string) float64 {
	return float64(numberAfter(fmt.Sprintf("/proc/%d/status", p.pid), field)) * 1024 / 1e6
}

// numberAfter returns the number that follows a label in a file, or 0, which lab.add refuses.
func numberAfter(path, label string) (n int64) {
	text, _ := os.ReadFile(path)
	_, rest, _ := strings.Cut(string(text), label)
	_, _ = fmt.Sscan(rest, &n)
	return n
}
