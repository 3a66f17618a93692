package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"

	"mcserver/internal/config"
	"mcserver/internal/tools/explain"
)

type explainCommand struct {
	File   string `arg:"" help:"SIP messages, an XML body, or a pcap or pcapng capture; - for standard input."`
	Config string `short:"c" placeholder:"FILE" help:"Also say what a server with this configuration would answer. Nothing is sent."`
	From   string `placeholder:"URI" help:"With --config, the user who sends a bare XML body."`
	JSON   bool   `help:"Print a JSON object for each message, one to a line."`
}

func (c *explainCommand) Run() (err error) {
	options := explain.Options{From: c.From}
	if c.Config != "" {
		if options.Config, err = config.Load(c.Config); err != nil {
			return err
		}
	}
	data, err := c.read()
	if err != nil {
		return err
	}
	explanations, err := explain.File(data, options)
	out := bufio.NewWriter(os.Stdout)
	for i, e := range explanations {
		switch {
		case c.JSON:
			if err := json.NewEncoder(out).Encode(e); err != nil {
				return err
			}
		case i > 0:
			fmt.Fprint(out, "\n", e)
		default:
			fmt.Fprint(out, e)
		}
	}
	if err := out.Flush(); err != nil {
		return err
	}
	if err != nil {
		return fmt.Errorf("%s: %w", c.File, err)
	}
	return nil
}

// read returns the file, or enough of it to tell that it is too large.
func (c *explainCommand) read() (_ []byte, err error) {
	file := os.Stdin
	if c.File != "-" {
		if file, err = os.Open(c.File); err != nil {
			return nil, err
		}
		defer file.Close()
	}
	return io.ReadAll(io.LimitReader(file, explain.MaxFile+1))
}
