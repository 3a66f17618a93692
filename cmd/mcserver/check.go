package main

import (
	"fmt"
	"slices"

	"github.com/alecthomas/kong"

	"mcserver/internal/config"
	"mcserver/internal/server"
)

type checkCommand struct {
	configFlag
	All bool `help:"List every group and everyone who would be notified, however many."`
}

func (c *checkCommand) Run(k *kong.Context) error {
	cfg, err := config.Load(c.Config)
	if err != nil {
		return err
	}
	if err := server.Check(cfg); err != nil {
		return fmt.Errorf("%s: %w", c.Config, err)
	}
	for _, warning := range slices.Concat(cfg.Warnings, cfg.Doubts) {
		fmt.Fprintln(k.Stderr, "warning:", warning)
	}
	dir := cfg.Directory
	fmt.Fprintf(k.Stdout, "%s is valid: users %d, groups %d, partners %d\n", c.Config, len(dir.Users()), len(dir.Groups()), len(dir.Partners()))
	printExtent(k.Stdout, dir.Areas())
	return printGroups(k.Stdout, dir, c.All)
}
