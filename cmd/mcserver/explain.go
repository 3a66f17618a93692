package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"

	"mcserver/internal/config"
	"mcserver/internal/directory"
	"mcserver/internal/tools/explain"
	"mcserver/internal/tools/radio"
)

type explainCommand struct {
	Files   []string `arg:"" name:"file" help:"SIP messages, an XML body, or a pcap or pcapng capture; - for standard input."`
	Config  string   `short:"c" placeholder:"FILE" help:"Also say what a server with this configuration would answer. Nothing is sent."`
	From    string   `placeholder:"URI" help:"With --config, the user who sends a bare XML body."`
	JSON    bool     `help:"Print a JSON object for each message, one to a line."`
	Summary bool     `help:"Only count each sender's procedures, answers and departures."`

	User       string `group:"Filters" placeholder:"USER" help:"Only requests from or to this user: a name or a URI."`
	Address    string `group:"Filters" placeholder:"IP[:PORT]" help:"Only packets from or to this address."`
	CallID     string `group:"Filters" name:"call-id" placeholder:"ID" help:"Only messages with this Call-ID."`
	Procedure  string `group:"Filters" placeholder:"NAME" help:"Only this procedure, such as group-alert, or this SIP method."`
	Departures bool   `group:"Filters" help:"Only requests that depart from the standard form."`
	Refused    bool   `group:"Filters" help:"Only requests that the file shows to be refused, challenges aside."`
}

func (c *explainCommand) Run() (err error) {
	options := explain.Options{From: c.From}
	var dir *directory.Directory
	if c.Config != "" {
		if options.Config, err = config.Load(c.Config); err != nil {
			return err
		}
		dir = options.Config.Directory
	}
	filter, err := c.filter(dir)
	if err != nil {
		return err
	}
	var (
		out        = bufio.NewWriter(os.Stdout)
		summary    explain.Summary
		unreadable []error
		read       int
	)
	for _, name := range c.Files {
		all, err := explainFile(name, options)
		unreadable, read = append(unreadable, err), read+len(all)
		for i, e := range filter.Apply(all) {
			if len(c.Files) > 1 {
				e.File = name
			}
			if err := c.print(out, e, summary.Messages == 0, i == 0); err != nil {
				return err
			}
			summary.Add(e)
		}
	}
	if c.Summary && read > 0 {
		if err := c.printSummary(out, &summary); err != nil {
			return err
		}
	}
	if read > 0 && summary.Messages == 0 {
		fmt.Fprintf(os.Stderr, "No message passes the filters, of %d read.\n", read)
	}
	return errors.Join(append(unreadable, out.Flush())...)
}

func (c *explainCommand) filter(dir *directory.Directory) (f explain.Filter, err error) {
	f = explain.Filter{CallID: c.CallID, Procedure: c.Procedure, Departures: c.Departures, Refused: c.Refused}
	if f.User, err = explain.ParseUser(c.User, dir); err != nil {
		return f, fmt.Errorf("--user: %w", err)
	}
	if c.Address != "" {
		if f.Address, err = explain.ParseAddress(c.Address); err != nil {
			return f, fmt.Errorf("--address: %w", err)
		}
	}
	return f, nil
}

// print leaves errors in writing text to out's Flush.
func (c *explainCommand) print(out *bufio.Writer, e explain.Explanation, firstOfAll, firstOfFile bool) error {
	if c.Summary {
		return nil
	}
	if c.JSON {
		return json.NewEncoder(out).Encode(e)
	}
	if !firstOfAll {
		fmt.Fprintln(out)
	}
	if firstOfFile && e.File != "" {
		fmt.Fprintf(out, "==> %s <==\n", radio.Printable(e.File))
	}
	fmt.Fprint(out, e)
	return nil
}

func (c *explainCommand) printSummary(out io.Writer, summary *explain.Summary) error {
	if c.JSON {
		return json.NewEncoder(out).Encode(summary)
	}
	_, err := fmt.Fprint(out, summary)
	return err
}

// explainFile returns what could be read of a file, also with an error.
func explainFile(name string, options explain.Options) (_ []explain.Explanation, err error) {
	file := os.Stdin
	if name != "-" {
		if file, err = os.Open(name); err != nil {
			return nil, err
		}
		defer file.Close()
	}
	data, err := io.ReadAll(io.LimitReader(file, explain.MaxFile+1)) // enough to tell that it is too large
	if err != nil {
		return nil, err
	}
	explanations, err := explain.File(data, options)
	if err != nil {
		err = fmt.Errorf("%s: %w", name, err)
	}
	return explanations, err
}
