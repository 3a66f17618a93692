package demo

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"mcserver/internal/mc"
	"mcserver/internal/tools/radio"
	"mcserver/internal/tools/radio/startup"
)

// A narrator drives the radios, checks what they receive and prints it. After the
// first step that fails, its methods do nothing, so a scene reads without error checks.
type narrator struct {
	*site
	ctx         context.Context
	out         io.Writer
	stepTimeout time.Duration
	err         error
}

func (n *narrator) printf(format string, args ...any) {
	if n.err == nil {
		_, n.err = fmt.Fprintf(n.out, format, args...)
	}
}

func (n *narrator) scene(title string)             { n.printf("\n%s\n", title) }
func (n *narrator) say(format string, args ...any) { n.printf("  "+format+"\n", args...) }

// step runs f with one radio. failure says what it means if that fails.
func (n *narrator) step(name, failure string, f func(context.Context, *radio.Radio) error) {
	if n.err != nil {
		return
	}
	ctx, cancel := context.WithTimeout(n.ctx, n.stepTimeout)
	defer cancel()
	if err := f(ctx, n.radios[name]); err != nil {
		n.err = fmt.Errorf("%s %s: %w", name, failure, err)
	}
}

func (n *narrator) switchOn(names ...string) {
	for _, name := range names {
		n.step(name, "could not log on", func(ctx context.Context, r *radio.Radio) error { return r.SwitchOn(ctx) })
	}
}

// signIn replaces a radio by one that knows only the sign-in URL, a name and a password, and returns what it learns.
func (n *narrator) signIn(name string) (learnt startup.Result) {
	n.step(name, "could not sign in", func(ctx context.Context, _ *radio.Radio) error {
		result, err := startup.Run(ctx, startup.Options{URL: n.home.ClientsURL(), Username: name, Password: n.password})
		if err != nil {
			return err
		}
		learnt = *result
		opts := radio.Options{Groups: learnt.Groups, Lifetime: time.Hour}
		learnt.Configure(&opts)
		n.radios[name], err = radio.New(opts)
		return err
	})
	return learnt
}

// ask makes a request that must be accepted.
func (n *narrator) ask(name, to string, request func(context.Context, *radio.Radio) (radio.Answer, error)) (answer radio.Answer) {
	n.step(name, "could not "+to, func(ctx context.Context, r *radio.Radio) (err error) {
		answer, err = request(ctx, r)
		return err
	})
	return answer
}

// place puts a radio on an area's route, without a report.
func (n *narrator) place(name, area string, laps float64) {
	n.step(name, "could not be placed", func(_ context.Context, r *radio.Radio) error { return r.Place(n.routeMap[area].at(laps)) })
}

func (n *narrator) move(name, area string, laps float64) {
	n.ask(name, "report its position", func(ctx context.Context, r *radio.Radio) (radio.Answer, error) {
		return r.Move(ctx, n.routeMap[area].at(laps))
	})
}

// alertAdHoc returns the new alert's group.
func (n *narrator) alertAdHoc(name, criteria, information string) string {
	return n.ask(name, "raise an ad hoc alert", func(ctx context.Context, r *radio.Radio) (radio.Answer, error) {
		return r.AlertAdHoc(ctx, criteria, information)
	}).Group()
}

func (n *narrator) cancel(name string, c radio.Cancellation) {
	n.ask(name, "cancel", func(ctx context.Context, r *radio.Radio) (radio.Answer, error) { return r.Cancel(ctx, c) })
}

func (n *narrator) await(name, what string, match func(radio.Event) bool) (event radio.Event) {
	n.step(name, fmt.Sprintf("did not get %s within %v", what, n.stepTimeout), func(ctx context.Context, r *radio.Radio) (err error) {
		event, err = r.Await(ctx, match)
		return err
	})
	return event
}

// awaitEvent waits until each radio has had an event of that kind, and returns the last.
func (n *narrator) awaitEvent(kind radio.Kind, group string, names ...string) (event radio.Event) {
	for _, name := range names {
		event = n.await(name, fmt.Sprintf("the %s in %s", kind, group), func(e radio.Event) bool {
			return e.Kind == kind && e.Group == group
		})
	}
	return event
}

// list waits until the user "control" gets a participants list with exactly these users.
func (n *narrator) list(group string, names ...string) {
	var want []string
	for _, name := range names {
		want = append(want, n.radios[name].User())
	}
	slices.Sort(want)
	n.await("control", "a list of the participants "+strings.Join(names, ", "), func(e radio.Event) bool {
		return e.Kind == radio.ParticipantsListed && e.Group == group && slices.Equal(slices.Sorted(slices.Values(e.Participants)), want)
	})
}

// awaitNoAlerts waits until no radio knows of an active alert.
func (n *narrator) awaitNoAlerts() {
	for _, a := range users {
		n.step(a.name, "still has an alert", func(ctx context.Context, r *radio.Radio) error {
			for len(r.Alerts()) > 0 {
				if _, err := r.Next(ctx); err != nil {
					return err
				}
			}
			return nil
		})
	}
}

// summary gives what an alert says, more briefly than its own description.
func summary(e radio.Event) string {
	if e.Information != "" {
		return radio.Printable(fmt.Sprintf("%q, from %s", e.Information, mc.UserPart(e.Alias)))
	}
	text := e.Organization
	if p := e.Position; p != nil {
		text += fmt.Sprintf(", at %.4f,%.4f", p.Lat, p.Lon)
	}
	return radio.Printable(text)
}
