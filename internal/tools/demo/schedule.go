package demo

import (
	"context"
	"errors"
	"slices"
	"time"

	"mcserver/internal/tools/radio"
)

// A scriptedAlert is one that the live demo raises. It is ad hoc if it has neither a group nor a target.
type scriptedAlert struct {
	by                    string
	group                 string
	emergency             bool   // it is the group's emergency, and not an alert
	target                string // of an individual alert
	criteria, information string
}

// A schedule raises its alerts in turn, for ever. If each lasts beyond the start of
// the next, one is always active.
type schedule struct {
	alerts       []scriptedAlert
	every, lasts time.Duration

	played int
	due    time.Duration // when the next one starts
	active []activeAlert
}

type activeAlert struct {
	scriptedAlert
	alert radio.Cancellation
	ends  time.Duration
}

// delayAfterCancel is the time from an operator's cancel of a schedule's last alert to its next.
const delayAfterCancel = 10 * time.Second

func newSchedules() []*schedule {
	return []*schedule{
		{every: 80 * time.Second, lasts: 110 * time.Second, alerts: []scriptedAlert{
			{by: "engine-1", group: "fire"},
			{by: "medic-2", group: "ambulance"},
			{by: "lookout-1", group: "track"},
			{by: "ladder-1", group: "fire"},
			{by: "medic-1", group: "ambulance"},
		}},
		{every: 110 * time.Second, lasts: 140 * time.Second, alerts: []scriptedAlert{
			{by: "train-1a23", criteria: "railway-emergency, area:north-tunnel", information: "Smoke ahead, coming from the tunnel"},
			{by: "hazmat-1", criteria: "area:chemical-works, area:harbour-branch and trains, control-room", information: "Chlorine leak, drifting south-west"},
			{by: "lookout-1", criteria: "(area:east-line, area:border-bridge) and trains, role:dispatcher", information: "Broken rail on the approach to the bridge"},
			{by: "track-gang-1", criteria: "(area:west-line, area:central-line) and trains, area:depot, control-room", information: "Trespassers on the line"},
		}},
		{due: 10 * time.Second, every: 4 * time.Minute, lasts: 90 * time.Second, alerts: []scriptedAlert{{by: "ladder-1", group: "harbour", emergency: true}}},
		{due: 20 * time.Second, every: 4 * time.Minute, lasts: 20 * time.Second, alerts: []scriptedAlert{{by: "medic-1", target: "control"}}},
		{due: 30 * time.Second, every: 5 * time.Minute, lasts: 45 * time.Second, alerts: []scriptedAlert{{by: "shunter-1", group: "night-shift"}}},
		// The trainee is not authorised to raise alerts, which gives the console a refusal to show.
		{every: 5 * time.Minute, lasts: time.Minute, alerts: []scriptedAlert{{by: "trainee-1", group: "track"}}},
	}
}

// advance raises and cancels what is due. If a radio has no coverage, its
// alert is skipped, and its cancel is tried again at the next step.
func (p *schedule) advance(ctx context.Context, s *simulation) {
	if s.now >= p.due {
		p.raise(ctx, s, p.alerts[p.played%len(p.alerts)])
		p.played++
	}
	p.active = slices.DeleteFunc(p.active, func(e activeAlert) bool {
		if s.now < e.ends {
			return false
		}
		if e.emergency {
			s.endEmergency(ctx, e.group)
			return true
		}
		switch _, err := s.radios[e.by].Cancel(ctx, e.alert); {
		case errors.Is(err, radio.ErrDeaf):
			return false
		case err != nil:
			s.reportFailure(e.by, "cancel its alert", err)
		default:
			s.say("%s cancels its alert", e.by)
		}
		return true
	})
}

func (p *schedule) raise(ctx context.Context, s *simulation, e scriptedAlert) {
	var (
		alert  radio.Cancellation
		answer radio.Answer
		err    error
	)
	what := "an alert in " + e.group
	switch {
	case e.emergency:
		what = "an emergency in " + e.group
		_, err = s.radios[e.by].DeclareEmergency(ctx, groupID(e.group))
	case e.target != "":
		alert.User, what = s.radios[e.target].User(), "an individual alert to "+e.target
		_, err = s.radios[e.by].AlertUser(ctx, alert.User)
	case e.group != "":
		alert.Group = groupID(e.group)
		_, err = s.radios[e.by].Alert(ctx, alert.Group)
	default:
		answer, err = s.radios[e.by].AlertAdHoc(ctx, e.criteria, e.information)
		alert, what = radio.Cancellation{Group: answer.Group(), AdHoc: true}, "an ad hoc alert: "+e.information
	}
	if errors.Is(err, radio.ErrDeaf) {
		return
	}
	p.due = s.now + p.every
	if err != nil {
		s.reportFailure(e.by, "raise "+what, err)
		return
	}
	p.active = append(p.active, activeAlert{scriptedAlert: e, alert: alert, ends: s.now + p.lasts})
	s.say("%s raises %s", e.by, what)
}

// endEmergency has the dispatcher's radio end a group's emergency, which a responder has no right to do.
func (s *simulation) endEmergency(ctx context.Context, group string) {
	if _, err := s.radios["control"].CancelEmergency(ctx, groupID(group)); err != nil {
		s.reportFailure("control", "end the emergency in "+group, err)
		return
	}
	s.say("control ends the emergency in %s", group)
}

// onEvent forgets an active alert when its radio is notified that an operator has cancelled it.
func (p *schedule) onEvent(s *simulation, name string, event radio.Event) {
	if event.Kind != radio.Cancelled || event.Originator != s.radios[name].User() {
		return
	}
	i := slices.IndexFunc(p.active, func(e activeAlert) bool { return e.by == name && !e.emergency && e.alert.Group == event.Group })
	if i < 0 {
		return
	}
	s.say("%s hears that %s has cancelled its alert", name, event.By)
	p.active = slices.Delete(p.active, i, i+1)
	if len(p.active) == 0 {
		p.due = min(p.due, s.now+delayAfterCancel)
	}
}
