package main

import (
	"fmt"
	"runtime"

	"github.com/alecthomas/kong"

	"mcserver/internal/version"
)

type versionCommand struct{}

func (versionCommand) Run(k *kong.Context) error {
	_, err := fmt.Fprintf(k.Stdout, "mcserver %s (%s, %s/%s)\n", version.String(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
	return err
}
