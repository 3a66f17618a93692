package main

import (
	"context"
	"errors"
	"fmt"

	"mcserver/internal/tools/radio"
)

// A oneShot is a command that makes one request. By default it does not
// register, so that it takes nothing away from the user's other devices.
type oneShot struct {
	Register  bool     `help:"Register for the length of the command, for a server that demands it."`
	Affiliate []string `placeholder:"GROUP" help:"Groups to affiliate to for the length of the command."`
}

// An answerLine is what a oneShot prints.
type answerLine struct {
	Status   int      `json:"status"`
	Reason   string   `json:"reason"`
	Warnings []string `json:"warnings,omitempty"`
	Group    string   `json:"group,omitempty"`
}

func (o oneShot) run(ctx context.Context, c *clientCommand, request func(context.Context, *radio.Radio) (radio.Answer, error)) error {
	opts, err := c.options(ctx, o.Affiliate)
	if err != nil {
		return err
	}
	opts.Unregistered = !o.Register
	var answer radio.Answer
	err = c.withRadio(ctx, opts, func(ctx context.Context, r *radio.Radio) (err error) {
		answer, err = request(ctx, r)
		return err
	})
	if refused, ok := errors.AsType[*radio.RefusedError](err); ok && c.JSON {
		answer = refused.Answer
	} else if err != nil {
		return err
	}
	text := answer.String()
	if answer.Group() != "" {
		text += ", in group " + answer.Group()
	}
	return errors.Join(err, c.print(text, answerLine{answer.Status, answer.Reason, answer.Warnings, answer.Group()}))
}

type alertCommand struct {
	Group       string       `short:"g" xor:"target" placeholder:"GROUP" help:"Alert a group. With --sign-in the default is the emergency group of the user profile."`
	To          string       `xor:"target" placeholder:"USER" help:"Alert one user."`
	Criteria    string       `xor:"target" placeholder:"TEXT" help:"Alert whoever meets these criteria, and print the new ad hoc group."`
	Information string       `placeholder:"TEXT" help:"With --criteria, a text for the recipients."`
	At          positionFlag `placeholder:"LAT,LON[,HEADING]" help:"Where the emergency is."`
	oneShot
}

func (a *alertCommand) Run(ctx context.Context, c *clientCommand) error {
	if a.Information != "" && a.Criteria == "" {
		return errors.New("only an ad hoc alert carries --information: use it with --criteria")
	}
	return a.run(ctx, c, func(ctx context.Context, r *radio.Radio) (radio.Answer, error) {
		if a.At.Position != nil {
			if err := r.Place(*a.At.Position); err != nil {
				return radio.Answer{}, err
			}
		}
		switch {
		case a.To != "":
			return r.AlertUser(ctx, c.uri(a.To))
		case a.Criteria != "":
			return r.AlertAdHoc(ctx, a.Criteria, a.Information)
		}
		group, err := c.alertGroup(a.Group)
		if err != nil {
			return radio.Answer{}, err
		}
		return r.Alert(ctx, group)
	})
}

type cancelCommand struct {
	Group      string `short:"g" xor:"target" placeholder:"GROUP" help:"Cancel an alert in a group."`
	To         string `xor:"target" placeholder:"USER" help:"Cancel an alert to one user."`
	AdHoc      string `name:"adhoc" xor:"target" placeholder:"GROUP" help:"Cancel the alert of this ad hoc group."`
	Originator string `placeholder:"USER" help:"Who raised the alert, if it is another user's."`
	Emergency  bool   `help:"Also end the group's in-progress emergency."`
	oneShot
}

func (x *cancelCommand) Run(ctx context.Context, c *clientCommand) error {
	return x.run(ctx, c, func(ctx context.Context, r *radio.Radio) (answer radio.Answer, err error) {
		cancellation := radio.Cancellation{AdHoc: x.AdHoc != "", User: c.uri(x.To), Originator: c.uri(x.Originator), Emergency: x.Emergency}
		if x.To == "" {
			if cancellation.Group, err = c.alertGroup(x.Group + x.AdHoc); err != nil {
				return answer, err
			}
		}
		answer, err = r.Cancel(ctx, cancellation)
		if x.Originator == "" && mayBeAnothersAlert(answer) {
			fmt.Fprintln(c.errOut, "mcserver: to cancel an alert that another user raised, name that user with --originator")
		}
		return answer, err
	})
}

// mayBeAnothersAlert reports whether the answer to a cancel suggests that the alert is not the sender's:
// a 200 that warns of it, or the refusal of an ad hoc cancel, which says only that the alert goes on.
func mayBeAnothersAlert(a radio.Answer) bool {
	if a.Status == 200 {
		return len(a.Warnings) > 0
	}
	return a.Status == 403 && a.Body.Info != nil && a.Body.Info.AdHocAlertInd != nil
}

type modifyCommand struct {
	AdHoc    string `name:"adhoc" required:"" placeholder:"GROUP" help:"The ad hoc group, as its alert printed it."`
	Criteria string `required:"" placeholder:"TEXT" help:"The whole of the new criteria."`
	oneShot
}

func (m *modifyCommand) Run(ctx context.Context, c *clientCommand) error {
	return m.run(ctx, c, func(ctx context.Context, r *radio.Radio) (radio.Answer, error) {
		return r.Modify(ctx, c.uri(m.AdHoc), m.Criteria)
	})
}

type moveCommand struct {
	At positionFlag `required:"" placeholder:"LAT,LON[,HEADING]" help:"Where the user is now."`
	oneShot
}

func (m *moveCommand) Run(ctx context.Context, c *clientCommand) error {
	return m.run(ctx, c, func(ctx context.Context, r *radio.Radio) (radio.Answer, error) {
		return r.Move(ctx, *m.At.Position)
	})
}

type endEmergencyCommand struct {
	Group string `short:"g" required:"" placeholder:"GROUP" help:"The group."`
	oneShot
}

func (e *endEmergencyCommand) Run(ctx context.Context, c *clientCommand) error {
	return e.run(ctx, c, func(ctx context.Context, r *radio.Radio) (radio.Answer, error) {
		return r.CancelEmergency(ctx, c.uri(e.Group))
	})
}

type endPerilCommand struct {
	Group string `short:"g" required:"" placeholder:"GROUP" help:"The group."`
	oneShot
}

func (e *endPerilCommand) Run(ctx context.Context, c *clientCommand) error {
	return e.run(ctx, c, func(ctx context.Context, r *radio.Radio) (radio.Answer, error) {
		return r.CancelPeril(ctx, c.uri(e.Group))
	})
}
