package main

import (
	"bytes"
	"crypto/rand"
	"embed"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"text/template"

	"github.com/alecthomas/kong"

	"mcserver/internal/config"
	"mcserver/internal/mc"
)

//go:embed newsite
var newSiteFiles embed.FS

type initCommand struct {
	Dir    string `arg:"" help:"The folder to write to. It is made if need be."`
	Domain string `required:"" placeholder:"DOMAIN" help:"The domain of the site's users and groups."`
	SIP    string `name:"sip" default:"127.0.0.1:5060" placeholder:"HOST:PORT" help:"Where to listen for SIP, over UDP and TCP. The default is ${default}."`
	Admin  string `default:"127.0.0.1:8080" placeholder:"HOST:PORT" help:"Where to serve the console and the API. The default is ${default}."`
}

// A newSite fills in the templates.
type newSite struct {
	Domain, SIP, Admin, Token string
	Passwords                 struct{ Alice, Bob, Dispatch string }
	AllRights                 []string
}

func (c *initCommand) Run(k *kong.Context) error {
	site := newSite{Domain: c.Domain, SIP: c.SIP, Admin: c.Admin, Token: rand.Text(), AllRights: slices.Sorted(maps.Keys(mc.RightNames))}
	site.Passwords.Alice, site.Passwords.Bob, site.Passwords.Dispatch = rand.Text(), rand.Text(), rand.Text()
	if err := c.checkFlags(); err != nil {
		return err
	}
	if err := site.write(c.Dir); err != nil {
		return err
	}
	site.printNextSteps(k.Stdout, c.Dir)
	return nil
}

// checkFlags has each flag read as the key that it becomes, before anything is written.
func (c *initCommand) checkFlags() error {
	for _, flag := range []struct{ name, yaml string }{
		{"--domain", fmt.Sprintf("domain: %q", c.Domain)},
		{"--sip", fmt.Sprintf("domain: example.org\nsip: {listen: %q}", "udp://"+c.SIP)},
		{"--admin", fmt.Sprintf("domain: example.org\nadmin: {listen: %q}", c.Admin)},
	} {
		if _, err := config.Parse("", []byte(flag.yaml), c.Dir); err != nil {
			_, cause, _ := strings.Cut(err.Error(), " ") // without the line number
			return fmt.Errorf("%s: %s", flag.name, cause)
		}
	}
	return nil
}

// write writes all the files or none, and replaces nothing. Only their owner can read them, since they hold secrets.
func (s newSite) write(dir string) error {
	templates := template.Must(template.ParseFS(newSiteFiles, "newsite/*"))
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return err
	}
	var written []string
	for _, name := range []string{"site.yaml", "users.csv", config.EnvironmentFile} {
		var text bytes.Buffer
		path := filepath.Join(dir, name)
		err := templates.ExecuteTemplate(&text, name, s)
		if err == nil {
			err = writeNewFile(path, text.Bytes())
		}
		if err != nil {
			for _, earlier := range written {
				err = errors.Join(err, os.Remove(earlier))
			}
			return err
		}
		written = append(written, path)
	}
	return nil
}

func writeNewFile(path string, data []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, os.ErrExist) {
		return fmt.Errorf("%s exists already, and init replaces nothing; name another folder", path)
	}
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err = errors.Join(err, file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}

func (s newSite) printNextSteps(w io.Writer, dir string) {
	program, yaml := shellWord(os.Args[0]), shellWord(filepath.Join(dir, "site.yaml"))
	radio := func(password, command, user string) string {
		return fmt.Sprintf("MCSERVER_PASSWORD=%s %s client %s --user %s --domain %s --server %s",
			password, program, command, user, shellWord(s.Domain), shellWord("udp://"+s.SIP))
	}
	fmt.Fprintf(w, `Wrote site.yaml, users.csv and environment to %s. Check the site, and serve it:

    %s check --config %s
    %[2]s serve --config %[3]s

In a second terminal, be bob's radio:

    %s

In a third, raise an alert as alice, and cancel it:

    %s
    %s

The console is at http://%s/, and its token is in %s.
Then put your own users in users.csv, and their groups in site.yaml.
`, dir, program, yaml, radio(s.Passwords.Bob, "listen", "bob"),
		radio(s.Passwords.Alice, "alert --group everyone", "alice"), radio(s.Passwords.Alice, "cancel --group everyone", "alice"),
		s.Admin, filepath.Join(dir, config.EnvironmentFile))
}

var plainWord = regexp.MustCompile(`^[\w./:@+=-]+$`)

// shellWord quotes a word for a POSIX shell, if it needs that.
func shellWord(word string) string {
	if plainWord.MatchString(word) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
