package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/alecthomas/kong"

	"mcserver/internal/config"
	"mcserver/internal/mc"
	"mcserver/internal/tools/radio"
	"mcserver/internal/tools/radio/startup"
)

const defaultServer = "udp://127.0.0.1:5060"

// clientCommand holds what its subcommands share: who the radio is, and its server.
type clientCommand struct {
	User     string     `short:"u" required:"" placeholder:"USER" env:"MCSERVER_USER" group:"Radio" help:"The user: a name, or an MC service ID."`
	Password string     `env:"MCSERVER_PASSWORD" group:"Radio" help:"The password, for digest or to sign in. Other users of this host can see a flag, but not the variable."`
	Token    string     `env:"MCSERVER_ACCESS_TOKEN" group:"Radio" help:"An access token for service authorisation."`
	Alias    []string   `placeholder:"ALIAS" group:"Radio" help:"Functional aliases to activate while the command runs."`
	Service  mc.Service `default:"mcptt" group:"Radio" help:"mcptt, mcvideo or mcdata."`
	Identity string     `placeholder:"URI" group:"Radio" help:"The public identity, if it is not the MC service ID."`
	Username string     `placeholder:"NAME" group:"Radio" help:"The digest user name, if it is not the identity's user part."`
	ClientID string     `placeholder:"URN" group:"Radio" help:"The device's client ID. The default is a new one."`

	SignIn  string        `placeholder:"URL" env:"MCSERVER_SIGN_IN" group:"Server" help:"Start as a real radio does: sign in at this clients.url, and learn the server and groups from the documents."`
	Server  string        `short:"s" placeholder:"URL" env:"MCSERVER_SERVER" group:"Server" help:"udp://, tcp:// or tls://, then host:port. Without --sign-in the default is udp://127.0.0.1:5060."`
	Domain  string        `default:"example.org" env:"MCSERVER_DOMAIN" group:"Server" help:"Makes a name into sip:NAME@DOMAIN, unless --user has a domain."`
	PSI     string        `name:"psi" placeholder:"URI" group:"Server" help:"The server's public service identity. The default is sip:SERVICE@DOMAIN."`
	CA      string        `name:"ca" placeholder:"FILE" group:"Server" help:"For TLS, a PEM file of the CAs to trust in place of the system's."`
	Local   string        `placeholder:"IP[:PORT]" group:"Server" help:"The address to send from and listen on."`
	Timeout time.Duration `default:"10s" group:"Server" help:"How long to wait for the server."`

	JSON    bool `help:"Print one JSON object a line."`
	Verbose bool `short:"v" help:"Print every SIP message on standard error."`

	Listen       listenCommand       `cmd:"" help:"Register, and print the notifications that arrive, until interrupted."`
	Alert        alertCommand        `cmd:"" help:"Raise a group, individual or ad hoc alert."`
	Cancel       cancelCommand       `cmd:"" help:"Cancel an alert."`
	Modify       modifyCommand       `cmd:"" help:"Change the criteria of an ad hoc alert."`
	Move         moveCommand         `cmd:"" help:"Report a position."`
	EndEmergency endEmergencyCommand `cmd:"" help:"End a group's in-progress emergency."`
	EndPeril     endPerilCommand     `cmd:"" help:"End a group's imminent peril."`

	out, errOut io.Writer
	tracing     sync.Mutex      // the sockets' goroutines print too
	learnt      *startup.Result // nil without --sign-in
}

// AfterApply is called by kong once the flags are read.
func (c *clientCommand) AfterApply(k *kong.Context) error { //nolint:unparam // kong demands the result
	c.out, c.errOut = k.Stdout, k.Stderr
	return nil
}

// Validate is called by kong. It demands a target, unless the user profile will give one.
func (c *clientCommand) Validate(k *kong.Context) error {
	switch command := k.Selected().Name; {
	case c.SignIn != "":
	case command == "alert" && c.Alert.Group+c.Alert.To+c.Alert.Criteria == "":
		return errors.New("missing flags: --group=GROUP or --to=USER or --criteria=TEXT")
	case command == "cancel" && c.Cancel.Group+c.Cancel.To+c.Cancel.AdHoc == "":
		return errors.New("missing flags: --group=GROUP or --to=USER or --adhoc=GROUP")
	}
	return nil
}

func (c *clientCommand) Help() string {
	return `Examples, which fit examples/site.yaml:

  mcserver client listen -u bob
  mcserver client alert  -u alice --group fire --at 51.5,-0.12
  mcserver client cancel -u alice --group fire
  mcserver client alert  -u alice --criteria 'near:2000, role:dispatcher' --at 51.5,-0.12`
}

// options describes the radio. With --sign-in that means signing in.
func (c *clientCommand) options(ctx context.Context, groups []string) (opts radio.Options, err error) {
	opts = radio.Options{Server: c.Server, Local: c.Local, Service: c.Service, User: c.uri(c.User),
		Username: c.Username, Password: c.Password, Token: c.Token, ClientID: c.ClientID}
	if c.Verbose {
		opts.Trace = c.printSIP
	}
	if c.CA != "" {
		if opts.TLS, err = (config.TLS{CA: c.CA}).Load(); err != nil {
			return opts, fmt.Errorf("--ca: %w", err)
		}
	}
	if c.SignIn != "" {
		if err := c.signIn(ctx, &opts); err != nil {
			return opts, err
		}
	}
	c.Server = cmp.Or(opts.Server, defaultServer)
	opts.Server, opts.PSI, opts.Identity = c.Server, cmp.Or(c.uri(c.PSI), opts.PSI), c.uri(c.Identity)
	opts.Groups, opts.Aliases = c.uris(groups), c.uris(c.Alias)
	return opts, nil
}

// printSIP writes a message in one piece, so that two do not mix.
func (c *clientCommand) printSIP(sent bool, message []byte) {
	var text strings.Builder
	direction := "received"
	if sent {
		direction = "sent"
	}
	fmt.Fprintf(&text, "--- %s %s\n", time.Now().Format("15:04:05.000"), direction)
	for line := range strings.Lines(string(message)) {
		fmt.Fprintln(&text, radio.Printable(strings.TrimRight(line, "\r\n")))
	}
	c.tracing.Lock()
	defer c.tracing.Unlock()
	fmt.Fprint(c.errOut, text.String())
}

// uri completes "fire" or "fire@example.org" to a sip URI. A URI and "" stay as they are.
func (c *clientCommand) uri(name string) string {
	switch {
	case name == "" || strings.Contains(name, ":"):
		return name
	case strings.Contains(name, "@"):
		return "sip:" + name
	}
	if _, domain, ok := strings.Cut(c.User, "@"); ok {
		return "sip:" + name + "@" + domain
	}
	return "sip:" + name + "@" + c.Domain
}

func (c *clientCommand) uris(names []string) []string {
	var uris []string
	for _, name := range names {
		uris = append(uris, c.uri(name))
	}
	return uris
}

// print writes one line: text, or with --json the value.
func (c *clientCommand) print(text string, value any) error {
	if c.JSON {
		data, err := json.Marshal(value)
		if err != nil {
			return err
		}
		text = string(data)
	}
	_, err := fmt.Fprintln(c.out, radio.Printable(text))
	return err
}

// A positionFlag is LAT,LON or LAT,LON,HEADING. Its Position is nil until it is given.
type positionFlag struct{ *mc.Position }

// Decode takes the next argument even if it starts with a minus, as a southern latitude does.
func (f *positionFlag) Decode(ctx *kong.DecodeContext) (err error) {
	f.Position, err = parsePosition(ctx.Scan.Pop().String())
	return err
}

func parsePosition(text string) (*mc.Position, error) {
	fields := strings.Split(text, ",")
	var numbers []float64
	for _, field := range fields {
		if n, err := strconv.ParseFloat(strings.TrimSpace(field), 64); err == nil {
			numbers = append(numbers, n)
		}
	}
	if len(numbers) != len(fields) || len(numbers) < 2 || len(numbers) > 3 {
		return nil, fmt.Errorf("%q is not LAT,LON or LAT,LON,HEADING in degrees", text)
	}
	p := &mc.Position{Lat: numbers[0], Lon: numbers[1]}
	if len(numbers) == 3 {
		p.Heading = &numbers[2]
	}
	return p, p.Check()
}
