package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"syscall"

	"mcserver/internal/tools/demo"
)

type demoCommand struct {
	Live    bool   `help:"Keep a busy site going behind the console, until interrupted."`
	Listen  string `placeholder:"HOST:PORT" help:"With --live, the console's address. The default is 127.0.0.1:8080."`
	Token   string `placeholder:"TOKEN" help:"With --live, the admin token. The default is a random one."`
	Verbose bool   `help:"Show the servers' logs."`
}

func (c *demoCommand) Validate() error {
	if !c.Live && c.Listen+c.Token != "" {
		return errors.New("only the live demo has a console: use --listen and --token with --live")
	}
	return nil
}

func (c *demoCommand) Run(ctx context.Context) error {
	level := slog.LevelError
	if c.Verbose {
		level = slog.LevelInfo
	}
	log := newLogger(os.Stderr, "text", level)
	if !c.Live {
		return demo.Tell(ctx, os.Stdout, log)
	}
	err := demo.Live(ctx, os.Stdout, log, demo.LiveOptions{Listen: cmp.Or(c.Listen, defaultAdmin), Token: c.Token})
	if errors.Is(err, syscall.EADDRINUSE) { // the console's port is the only fixed one
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	return err
}
