package store

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"mcserver/internal/store/natsprivate"
)

// A generation is one run of the embedded server, from its start until it stops
// writing. Its context is then cancelled, with the fault as the cause.
type generation struct {
	ctx context.Context
	end context.CancelCauseFunc
}

// guard makes a call that fails as soon as the server has stopped writing. NATS
// answers no write after that, so the caller would wait out its deadline.
func (e *embedded) guard(ctx context.Context, call func(context.Context) error) error {
	current := e.generation.Load().ctx
	if current.Err() != nil {
		return unavailable(context.Cause(current))
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(current, cancel)()
	err := call(ctx)
	if errors.Is(err, ErrUnavailable) {
		signal(e.checkHealth)
		if current.Err() != nil {
			return unavailable(context.Cause(current))
		}
	}
	return err
}

// supervise restarts a server that has stopped writing, as soon as the disk has
// room, and logs any other trouble that lasts. It returns nil when ctx ends, or the
// damage that a restart found.
func (e *embedded) supervise(ctx context.Context) error {
	const (
		checkDelay      = 20 * time.Millisecond // NATS logs a fault before its health check shows it
		restartInterval = 250 * time.Millisecond
		reportAfter     = 30 * time.Second // longer than an election
	)
	// Not every fault is logged or met by a call, least of all on a follower.
	routine := time.NewTicker(2 * time.Second)
	defer routine.Stop()
	lastSound := time.Now()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-e.checkHealth:
		case <-routine.C:
		}
		if !pause(ctx, checkDelay) {
			return nil
		}
		problems := e.server.Load().Healthz(&server.HealthzOptions{Details: true}).Errors
		fault := e.fault(problems)
		if fault == nil {
			if len(problems) == 0 {
				lastSound = time.Now()
			} else if time.Since(lastSound) > reportAfter {
				e.log.Error("this node's copy of the store is not up to date", "stream", problems[0].Stream, "reason", problems[0].Error)
				lastSound = time.Now()
			}
			continue
		}
		e.generation.Load().end(fault)
		e.log.Error("the store cannot write, and will restart once the disk has room", "error", fault)
		for fault != nil && pause(ctx, restartInterval) {
			fault = e.restart()
			if errors.Is(fault, ErrDamaged) {
				return fault
			}
		}
		lastSound = time.Now()
	}
}

func (e *embedded) restart() error {
	if err := e.dir.probe(); err != nil {
		return err
	}
	e.stop()
	if err := e.start(); err != nil {
		return err
	}
	e.log.Info("the store has restarted")
	return nil
}

// fault returns why the server has stopped writing, or nil if it has not.
func (e *embedded) fault(problems []server.HealthzError) error {
	if !e.server.Load().JetStreamEnabled() {
		return errors.New("NATS has switched JetStream off, as it does when the disk is full")
	}
	for _, problem := range problems {
		if natsprivate.IsWriteError(problem.Error) {
			return errors.New(problem.Error)
		}
	}
	return nil
}

// natsLog passes on what the server logs, and watches for errors that the store must act on.
type natsLog struct {
	embedded *embedded
	fatal    atomic.Pointer[string]
}

func (l *natsLog) print(level slog.Level, format string, args []any) {
	if log := l.embedded.log; log.Enabled(context.Background(), level) {
		log.Log(context.Background(), level, "NATS", "says", fmt.Sprintf(format, args...))
	}
}

func (l *natsLog) Tracef(string, ...any)              {}
func (l *natsLog) Debugf(string, ...any)              {}
func (l *natsLog) Noticef(format string, args ...any) { l.print(slog.LevelDebug, format, args) }
func (l *natsLog) Warnf(format string, args ...any)   { l.print(slog.LevelInfo, format, args) }

func (l *natsLog) Errorf(format string, args ...any) {
	if natsprivate.IsDuplicateName(fmt.Sprintf(format, args...)) {
		l.embedded.duplicateName.Store(true)
	}
	signal(l.embedded.checkHealth)
	l.print(slog.LevelWarn, format, args)
}

func (l *natsLog) Fatalf(format string, args ...any) {
	l.fatal.CompareAndSwap(nil, new(fmt.Sprintf(format, args...)))
	l.print(slog.LevelError, format, args)
}
