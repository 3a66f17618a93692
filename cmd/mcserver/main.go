// Command mcserver is a SIP server for 3GPP Mission Critical emergency alerts.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/alecthomas/kong"

	"mcserver/internal/logqueue"
)

type commands struct {
	Demo    demoCommand    `cmd:"" help:"Run the server with a built-in site and simulated radios, and print what happens."`
	Init    initCommand    `cmd:"" help:"Write a small working site to start from."`
	Serve   serveCommand   `cmd:"" help:"Serve. SIGHUP reloads the configuration; SIGTERM drains and stops."`
	Check   checkCommand   `cmd:"" help:"Validate a configuration, and say who would be notified of an alert in each group."`
	Client  clientCommand  `cmd:"" help:"Be a radio in the terminal: listen, alert, cancel, modify, move."`
	Explain explainCommand `cmd:"" help:"Say what a SIP message, an XML body or a capture means, and where it departs from the standard."`
	Alerts  alertsCommand  `cmd:"" help:"List a running server's active alerts."`
	History historyCommand `cmd:"" help:"Print a running server's requests, responses and delivery outcomes."`
	Backup  backupCommand  `cmd:"" help:"Write the stored data to a file, while the server runs or not."`
	Restore restoreCommand `cmd:"" help:"Fill an empty data directory or cluster from a backup."`
	Bench   benchCommand   `cmd:"" help:"Put a server under load, and check and time every delivery."`
	Version versionCommand `cmd:"" help:"Print the version."`
}

func main() { os.Exit(run()) }

func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	return execute(ctx, os.Args[1:], os.Stdout, os.Stderr)
}

// execute runs a command line, and returns its exit status: 1 for a failure, and 2 for a line that is not understood.
func execute(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	helpPrinted := false
	parser := kong.Must(&commands{}, kong.Name("mcserver"),
		kong.Description("A SIP server for 3GPP Mission Critical emergency alerts (MCPTT, MCVideo, MCData)."),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, NoExpandSubcommands: true}),
		kong.Writers(stdout, stderr), kong.Exit(func(int) { helpPrinted = true }),
		kong.BindTo(ctx, (*context.Context)(nil)))
	command, err := parser.Parse(normaliseArgs(args))
	if helpPrinted {
		return 0
	}
	if err != nil {
		fmt.Fprintf(stderr, "mcserver: %v\nSee \"%s --help\".\n", err, commandReached(err))
		return 2
	}
	if err := command.Run(); err != nil {
		queue := logqueue.New(stderr, nil) // a failed server must exit even if nobody reads its log
		defer queue.Close()
		fmt.Fprintln(queue, "mcserver:", err)
		return 1
	}
	return 0
}

// normaliseArgs turns the other usual ways of asking for help or the version into ours.
func normaliseArgs(args []string) []string {
	bareClient := len(args) == 1 && args[0] == "client"
	switch {
	case len(args) == 0 || bareClient:
		return append(args, "--help")
	case args[0] == "help":
		return append(args[1:], "--help")
	case args[0] == "--version":
		return []string{"version"}
	}
	return args
}

// commandReached returns the command that parsing had reached when it failed.
func commandReached(err error) string {
	if failure, ok := errors.AsType[*kong.ParseError](err); ok && failure.Context.Selected() != nil {
		return failure.Context.Selected().FullPath()
	}
	return "mcserver"
}
