package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"runtime/debug"
	"runtime/pprof"
	"syscall"

	"mcserver/internal/config"
	"mcserver/internal/server"
)

// configFlag is the flag of every command that reads a configuration.
type configFlag struct {
	Config string `short:"c" required:"" placeholder:"FILE" env:"MCSERVER_CONFIG" help:"The configuration file."`
}

type serveCommand struct {
	configFlag
	CPUProfile string `name:"cpu-profile" placeholder:"FILE" help:"Profile from when it serves until it exits, for go tool pprof."`
}

func (c *serveCommand) Run(ctx context.Context) error {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)

	cfg, err := config.Load(c.Config)
	if err != nil {
		return err
	}
	level := new(slog.LevelVar)
	level.Set(cfg.Log.Level)
	log, queue := newQueuedLogger(cfg.Log.Format, level)
	defer queue.Close()
	s, err := server.Start(ctx, cfg, log)
	if err != nil && ctx.Err() != nil {
		log.Info("stopped before serving", "reason", err)
		return nil
	}
	if err != nil {
		return err
	}
	s.CountDroppedLogLines(queue.Dropped)
	tuneGC()
	debug.FreeOSMemory() // loading a large site needs several times the memory that is kept afterwards
	if c.CPUProfile != "" {
		stop, err := profileCPU(c.CPUProfile)
		if err != nil {
			return errors.Join(fmt.Errorf("--cpu-profile: %w", err), s.Shutdown(context.Background()))
		}
		defer stop()
	}
	for {
		select {
		case <-hangups:
			c.reload(s, log, level)
		case err := <-s.Broken():
			return errors.Join(fmt.Errorf("the store has failed: %w", err), s.Shutdown(context.Background()))
		case <-ctx.Done():
			log.Info("draining")
			return s.Shutdown(context.Background())
		}
	}
}

func (c *serveCommand) reload(s *server.Server, log *slog.Logger, level *slog.LevelVar) {
	var cfg *config.Config
	err := s.Reload(func() (_ *config.Config, err error) {
		cfg, err = config.Load(c.Config)
		return cfg, err
	})
	if err != nil {
		log.Error("the reload failed, so the old configuration stays", "error", err)
		return
	}
	level.Set(cfg.Log.Level)
	debug.FreeOSMemory()
}

// profileCPU starts a CPU profile. The file is complete once stop has been called.
func profileCPU(path string) (stop func(), err error) {
	file, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	if err := pprof.StartCPUProfile(file); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return func() {
		pprof.StopCPUProfile()
		file.Close()
	}, nil
}
