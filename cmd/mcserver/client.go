package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"mcserver/internal/config"
	"mcserver/internal/mc"
	"mcserver/internal/tools/radio"
)

// clientCommand holds what its subcommands share: who the radio is, and its server.
type clientCommand struct {
	User     string     `short:"u" required:"" placeholder:"USER" env:"MCSERVER_USER" group:"Radio" help:"The user: a name, or an MC service ID."`
	Password string     `env:"MCSERVER_PASSWORD" group:"Radio" help:"The digest password. Other users of this host can see a flag, but not the variable."`
	Token    string     `env:"MCSERVER_ACCESS_TOKEN" group:"Radio" help:"An access token for service authorisation."`
	Alias    []string   `placeholder:"ALIAS" group:"Radio" help:"Functional aliases to activate while the command runs."`
	Service  mc.Service `default:"mcptt" group:"Radio" help:"mcptt, mcvideo or mcdata."`
	Identity string     `placeholder:"URI" group:"Radio" help:"The public identity, if it is not the MC service ID."`
	Username string     `placeholder:"NAME" group:"Radio" help:"The digest user name, if it is not the identity's user part."`
	ClientID string     `placeholder:"URN" group:"Radio" help:"The device's client ID. The default is a new one."`

	Server  string        `short:"s" default:"udp://127.0.0.1:5060" env:"MCSERVER_SERVER" group:"Server" help:"udp://, tcp:// or tls://, then host:port."`
	Domain  string        `default:"example.org" env:"MCSERVER_DOMAIN" group:"Server" help:"Makes a name into sip:NAME@DOMAIN, unless --user has a domain."`
	PSI     string        `name:"psi" placeholder:"URI" group:"Server" help:"The server's public service identity. The default is sip:SERVICE@DOMAIN."`
	CA      string        `name:"ca" placeholder:"FILE" group:"Server" help:"For TLS, a PEM file of the CAs to trust in place of the system's."`
	Local   string        `placeholder:"IP[:PORT]" group:"Server" help:"The address to send from and listen on."`
	Timeout time.Duration `default:"10s" group:"Server" help:"How long to wait for the server."`

	JSON bool `help:"Print one JSON object a line."`

	Listen       listenCommand       `cmd:"" help:"Register, and print what the radio is told until interrupted."`
	Alert        alertCommand        `cmd:"" help:"Raise a group, individual or ad hoc alert."`
	Cancel       cancelCommand       `cmd:"" help:"Cancel an alert."`
	Modify       modifyCommand       `cmd:"" help:"Change the criteria of an ad hoc alert."`
	Move         moveCommand         `cmd:"" help:"Report a position."`
	EndEmergency endEmergencyCommand `cmd:"" help:"End a group's in-progress emergency."`
	EndPeril     endPerilCommand     `cmd:"" help:"End a group's imminent peril."`

	out io.Writer
}

// AfterApply is called by kong once the flags are read.
func (c *clientCommand) AfterApply(k *kong.Context) error { //nolint:unparam // kong demands the result
	c.out = k.Stdout
	return nil
}

func (c *clientCommand) Help() string {
	return `Examples, which fit examples/site.yaml:

  mcserver client listen -u bob
  mcserver client alert  -u alice --group fire --at 51.5,-0.12
  mcserver client cancel -u alice --group fire
  mcserver client alert  -u alice --criteria 'near:2000, role:dispatcher' --at 51.5,-0.12`
}

func (c *clientCommand) options(groups []string) (radio.Options, error) {
	opts := radio.Options{
		Server: c.Server, Local: c.Local, Service: c.Service, PSI: c.uri(c.PSI),
		User: c.uri(c.User), Identity: c.uri(c.Identity), Username: c.Username, Password: strings.Trim(c.Password, "\r\n"), Token: c.Token,
		ClientID: c.ClientID, Groups: c.uris(groups), Aliases: c.uris(c.Alias),
	}
	if c.CA == "" {
		return opts, nil
	}
	var err error
	if opts.TLS, err = (config.TLS{CA: c.CA}).Load(); err != nil {
		return opts, fmt.Errorf("--ca: %w", err)
	}
	return opts, nil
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
