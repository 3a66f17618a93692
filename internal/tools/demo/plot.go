package demo

import (
	"context"
	"errors"
	"slices"
	"time"

	"mcserver/internal/tools/radio"
)

// An episode is an alert that the live demo raises: in a group, or else ad hoc.
type episode struct {
	by                    string
	group                 string
	criteria, information string
}

// A plot raises its episodes in turn, for ever. Each outlasts the start of the
// next, so that one is always active.
type plot struct {
	episodes     []episode
	every, lasts time.Duration

	played int
	due    time.Duration // when the next one starts
	active []activeEpisode
}

type activeEpisode struct {
	by    string
	alert radio.Cancellation
	ends  time.Duration
}

// respite is the time from an operator's cancel of a plot's last alert to its next.
const respite = 10 * time.Second

func newPlots() []*plot {
	return []*plot{
		{every: 80 * time.Second, lasts: 110 * time.Second, episodes: []episode{
			{by: "engine-1", group: "fire"},
			{by: "medic-2", group: "ambulance"},
			{by: "lookout-1", group: "track"},
			{by: "ladder-1", group: "fire"},
			{by: "medic-1", group: "ambulance"},
		}},
		{every: 110 * time.Second, lasts: 140 * time.Second, episodes: []episode{
			{by: "train-1a23", criteria: "railway-emergency, area:north-tunnel", information: "Smoke ahead, coming from the tunnel"},
			{by: "hazmat-1", criteria: "area:chemical-works, area:harbour-branch and trains, control-room", information: "Chlorine leak, drifting south-west"},
			{by: "lookout-1", criteria: "(area:east-line, area:border-bridge) and trains, role:dispatcher", information: "Broken rail on the approach to the bridge"},
			{by: "track-gang-1", criteria: "(area:west-line, area:central-line) and trains, area:depot, control-room", information: "Trespassers on the line"},
		}},
		// This one lacks the right, which gives the console a refusal to show.
		{every: 5 * time.Minute, lasts: time.Minute, episodes: []episode{{by: "trainee-1", group: "track"}}},
	}
}

// advance raises and cancels what is due. A radio without coverage is passed
// over for an alert, and waited for to cancel.
func (p *plot) advance(ctx context.Context, s *simulation) {
	if s.now >= p.due {
		p.raise(ctx, s, p.episodes[p.played%len(p.episodes)])
		p.played++
	}
	p.active = slices.DeleteFunc(p.active, func(e activeEpisode) bool {
		if s.now < e.ends {
			return false
		}
		switch _, err := s.radios[e.by].Cancel(ctx, e.alert); {
		case errors.Is(err, radio.ErrDeaf):
			return false
		case err != nil:
			s.complain(e.by, "cancel its alert", err)
		default:
			s.say("%s cancels its alert", e.by)
		}
		return true
	})
}

func (p *plot) raise(ctx context.Context, s *simulation, e episode) {
	var (
		alert  radio.Cancellation
		answer radio.Answer
		err    error
	)
	what := "an alert in " + e.group
	if e.group != "" {
		alert.Group = groupID(e.group)
		_, err = s.radios[e.by].Alert(ctx, alert.Group)
	} else {
		answer, err = s.radios[e.by].AlertAdHoc(ctx, e.criteria, e.information)
		alert, what = radio.Cancellation{Group: answer.Group(), AdHoc: true}, "an ad hoc alert: "+e.information
	}
	if errors.Is(err, radio.ErrDeaf) {
		return
	}
	p.due = s.now + p.every
	if err != nil {
		s.complain(e.by, "raise "+what, err)
		return
	}
	p.active = append(p.active, activeEpisode{by: e.by, alert: alert, ends: s.now + p.lasts})
	s.say("%s raises %s", e.by, what)
}

// notice takes an event of a radio's, which may tell that an operator has cancelled its alert.
func (p *plot) notice(s *simulation, name string, event radio.Event) {
	if event.Kind != radio.Cancelled || event.Originator != s.radios[name].User() {
		return
	}
	i := slices.IndexFunc(p.active, func(e activeEpisode) bool { return e.by == name && e.alert.Group == event.Group })
	if i < 0 {
		return
	}
	s.say("%s hears that %s has cancelled its alert", name, event.By)
	if p.active = slices.Delete(p.active, i, i+1); len(p.active) == 0 {
		p.due = min(p.due, s.now+respite)
	}
}
