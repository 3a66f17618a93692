package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"

	"mcserver/internal/config"
	"mcserver/internal/server"
	"mcserver/internal/store"
)

func (c configFlag) storeOptions() (store.Options, error) {
	cfg, err := config.Load(c.Config)
	if err != nil {
		return store.Options{}, err
	}
	return server.StoreOptions(cfg, newLogger("text", slog.LevelWarn)), nil
}

type backupCommand struct {
	configFlag
	File string `arg:"" help:"The file to write, or - for standard output."`
}

func (c *backupCommand) Run(ctx context.Context) error {
	options, err := c.storeOptions()
	if err != nil {
		return err
	}
	if c.File == "-" {
		return store.Backup(ctx, options, os.Stdout)
	}
	// A backup that fails must not take the place of an earlier one.
	temp, err := os.CreateTemp(filepath.Dir(c.File), filepath.Base(c.File)+".*")
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", c.File, errors.Unwrap(err)) // without the temporary file's name
	}
	defer os.Remove(temp.Name())
	if err := errors.Join(store.Backup(ctx, options, temp), temp.Sync(), temp.Close()); err != nil {
		return err
	}
	if err := os.Rename(temp.Name(), c.File); err != nil {
		return err
	}
	fmt.Printf("backed up %s to %s\n", options.Dir, c.File)
	return nil
}

type restoreCommand struct {
	configFlag
	File string `arg:"" help:"The backup, or - for standard input."`
}

func (c *restoreCommand) Run(ctx context.Context) error {
	options, err := c.storeOptions()
	if err != nil {
		return err
	}
	backup := os.Stdin
	if c.File != "-" {
		if backup, err = os.Open(c.File); err != nil {
			return err
		}
		defer backup.Close()
	}
	if err := store.Restore(ctx, options, backup); err != nil {
		return err
	}
	fmt.Printf("restored %s from %s\n", options.Dir, c.File)
	return nil
}
