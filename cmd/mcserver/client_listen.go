package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"mcserver/internal/tools/radio"
)

type listenCommand struct {
	Group      []string     `short:"g" placeholder:"GROUP" help:"Groups to affiliate to. One with auto_affiliate need not be named. With --sign-in the default is those of the user profile."`
	At         positionFlag `placeholder:"LAT,LON[,HEADING]" help:"Where the radio is."`
	Count      uint         `placeholder:"N" help:"Exit after this many alerts and cancels."`
	NoRegister bool         `help:"Do not register: for a user with a fixed contact, which --local names."`
}

// A readyLine is the first that listen prints.
type readyLine struct {
	Kind       string    `json:"kind"`
	At         time.Time `json:"at"`
	User       string    `json:"user"`
	Groups     []string  `json:"groups,omitempty"`
	Aliases    []string  `json:"aliases,omitempty"`
	AlertGroup string    `json:"emergency_group,omitempty"`
}

func (l *listenCommand) Run(ctx context.Context, c *clientCommand) error {
	opts, err := c.options(ctx, l.Group)
	if err != nil {
		return err
	}
	if c.learnt != nil && len(l.Group) == 0 {
		opts.Groups = c.learnt.Groups
	}
	opts.Position, opts.Unregistered = l.At.Position, l.NoRegister
	return c.withRadio(ctx, opts, func(starting context.Context, r *radio.Radio) error {
		if err := announce(starting, c, r, opts); err != nil {
			return err
		}
		for heard := uint(0); l.Count == 0 || heard < l.Count; {
			e, err := r.Next(ctx)
			if errors.Is(err, context.Canceled) {
				break // interrupted, which is the usual way to stop
			}
			if err != nil {
				return err
			}
			if err := c.print(e.At.Format(time.TimeOnly)+"  "+e.String(), e); err != nil {
				return err
			}
			if e.Kind == radio.Alerted || e.Kind == radio.Cancelled {
				heard++
			}
		}
		return nil
	})
}

// announce says that the radio is ready. A server answers 200 to a PUBLISH even
// if it does not grant the groups or aliases, so the radio fetches what was granted.
func announce(ctx context.Context, c *clientCommand, r *radio.Radio, opts radio.Options) error {
	ready := readyLine{Kind: "ready", At: time.Now(), User: r.User()}
	text := fmt.Sprintf("%s  listening as %s on %s", ready.At.Format(time.TimeOnly), r.User(), c.Server)
	var err error
	if len(opts.Groups) > 0 {
		ready.Groups, err = r.Affiliations(ctx)
		text += "; groups: " + grantedText(ready.Groups, err)
	}
	if len(c.Alias) > 0 {
		ready.Aliases, err = r.Aliases(ctx)
		text += "; aliases: " + grantedText(ready.Aliases, err)
	}
	if c.learnt != nil {
		ready.AlertGroup = c.learnt.AlertGroup
		text += "; emergency group: " + cmp.Or(ready.AlertGroup, "none")
	}
	return c.print(text, ready)
}

func grantedText(uris []string, err error) string {
	if err != nil {
		return fmt.Sprintf("unknown (%v)", err)
	}
	return cmp.Or(strings.Join(uris, ", "), "none granted")
}
