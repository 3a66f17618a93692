package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"mcserver/internal/mc"
	"mcserver/internal/tools/radio"
	"mcserver/internal/tools/radio/startup"
)

// signIn starts as a real radio does, and fills in what the flags have left open.
func (c *clientCommand) signIn(ctx context.Context, opts *radio.Options) (err error) {
	if c.Password == "" {
		return errors.New("signing in takes a password: give it with --password or MCSERVER_PASSWORD")
	}
	ctx, cancel := context.WithTimeout(ctx, c.Timeout)
	defer cancel()
	c.learnt, err = startup.Run(ctx, startup.Options{URL: c.SignIn, Username: c.User, Password: c.Password, Service: c.Service, TLS: opts.TLS})
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("signing in at %s took more than %v", c.SignIn, c.Timeout)
	}
	if err != nil {
		return err
	}
	c.learnt.Configure(opts)
	if opts.Server == "" {
		return errors.New("the documents name no SIP address, as behind an IMS core: give it with --server")
	}
	c.User = opts.User // whose domain completes the other names
	// The token proves the user to mcserver. Only a core, where the user has another name, asks for digest.
	if c.Identity == "" && c.Username == "" {
		opts.Password = ""
	}
	// A tel: ID has no domain, and cannot be registered. A token lets a client choose its public identity.
	if mc.Domain(opts.User) == "" {
		c.Domain = cmp.Or(mc.Domain(opts.PSI), c.Domain)
		c.Identity = cmp.Or(c.Identity, mc.UserPart(opts.User))
	}
	return nil
}

// alertGroup returns the group that is named, or else the one in the user profile.
func (c *clientCommand) alertGroup(named string) (string, error) {
	switch {
	case named != "":
		return c.uri(named), nil
	case c.learnt == nil || c.learnt.AlertGroup == "":
		return "", errors.New("the user profile names no group for emergency alerts: give one with --group")
	}
	return c.learnt.AlertGroup, nil
}
