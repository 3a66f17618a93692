package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/alecthomas/kong"

	"mcserver/internal/config"
	"mcserver/internal/incident"
	"mcserver/internal/server"
	"mcserver/internal/store"
)

func (c configFlag) storeOptions() (store.Options, error) {
	cfg, err := config.Load(c.Config)
	if err != nil {
		return store.Options{}, err
	}
	return server.StoreOptions(cfg, newLogger(os.Stderr, "text", slog.LevelWarn)), nil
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

func (c *restoreCommand) Run(ctx context.Context, k *kong.Context) error {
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
	records, err := store.Restore(ctx, options, backup)
	if err != nil {
		return err
	}
	fmt.Fprintf(k.Stdout, "restored %s from %s\n", options.Dir, c.File)
	return printRestoredAlerts(k.Stdout, records)
}

// printRestoredAlerts lists the alerts that were active at the backup, as they may have been cancelled since.
func printRestoredAlerts(w io.Writer, records []store.Record) error {
	var rows [][]string
	var unreadable error
	for _, record := range records {
		in, err := decodeIncident(record)
		if err != nil {
			unreadable = errors.Join(unreadable, fmt.Errorf("the restore is complete, but a record's alerts cannot be listed: %w", err))
		}
		for _, alert := range in.Alerts {
			to := string(in.Key.Group) + string(in.Key.To)
			rows = append(rows, []string{alert.At.UTC().Format(time.RFC3339), in.Key.Service.String(), string(alert.User), to})
		}
	}
	if len(rows) == 0 {
		return unreadable
	}
	slices.SortFunc(rows, slices.Compare)
	fmt.Fprintln(w, "These alerts are active again, and radios will be notified of them. Cancel those that have ended since the backup:")
	return errors.Join(printTable(w, slices.Insert(rows, 0, []string{"RAISED", "SERVICE", "USER", "TO"})), unreadable)
}

func decodeIncident(record store.Record) (incident.Incident, error) {
	var key incident.Key
	if err := key.UnmarshalText([]byte(record.Key)); err != nil {
		return incident.Incident{}, err
	}
	in, _, err := incident.Decode(key, record.Value)
	return in, err
}
