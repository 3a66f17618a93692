package demo

import (
	"context"
	"io"
	"log/slog"
	"strings"

	"mcserver/internal/tools/radio"
)

// Tell plays the story and writes each step to out once it has been seen to
// happen. It stops with an error at the first that does not. The servers log to log.
func Tell(ctx context.Context, out io.Writer, log *slog.Logger) error {
	return runStory(ctx, out, siteOptions{partnerIP: secondLoopback(), adminListen: "127.0.0.1:0", log: log})
}

func runStory(ctx context.Context, out io.Writer, opts siteOptions) error {
	return withSite(ctx, opts, func(s *site) error {
		n := &narrator{site: s, ctx: ctx, out: out, stepTimeout: stepTimeout}
		n.printf("Two real servers are running, %s and its partner %s.\n", s.home.SIPAddr("tcp"), s.partner.SIPAddr("tcp"))
		n.printf("Simulated radios talk to them over SIP. Each line is printed once it has happened.\n")
		n.groupScene(n.signInScene())
		n.railwayScene()
		n.borderScene()
		n.printf("\nFor a busy site with the console: mcserver demo --live\n")
		return n.err
	})
}

// signInScene returns the group that engine-1's user profile names for emergency alerts.
func (n *narrator) signInScene() (alertGroup string) {
	n.scene("A radio is switched on")
	learnt := n.signIn("engine-1")
	n.say("engine-1 knows only %s. It signs in there with its password, and fetches its documents.", n.home.ClientsURL())
	n.say("They give its server, %s, and its ID, %s.", learnt.Server, learnt.User)
	n.say("Its groups are: %s. Its emergency alerts go to %s.", strings.Join(learnt.Groups, ", "), learnt.AlertGroup)
	return learnt.AlertGroup
}

func (n *narrator) groupScene(fire string) {
	n.scene("A group alert")
	n.place("engine-1", "chemical-works", 0.1)
	n.switchOn("control", "engine-1", "engine-2", "ladder-1", "engine-3")
	n.radios["engine-3"].SwitchOff()
	n.say("engine-1, engine-2, engine-3, ladder-1 and control register. Then engine-3 loses power.")

	answer := n.ask("engine-1", "raise an alert", func(ctx context.Context, r *radio.Radio) (radio.Answer, error) {
		return r.Alert(ctx, fire)
	})
	n.say("engine-1 raises an emergency alert in the group fire: %s, so it is on disk.", answer)
	alert := n.awaitEvent(radio.Alerted, fire, "engine-2", "ladder-1", "control")
	n.say("engine-2, ladder-1 and control hear it: %s.", summary(alert))

	n.switchOn("engine-3")
	n.awaitEvent(radio.Alerted, fire, "engine-3")
	n.say("engine-3 is switched on again, and catches up: it hears the alert too.")

	n.cancel("engine-1", radio.Cancellation{Group: fire})
	n.awaitEvent(radio.Cancelled, fire, "engine-2", "engine-3", "ladder-1", "control")
	n.say("engine-1 cancels. All four hear the cancel.")
}

func (n *narrator) railwayScene() {
	const criteria = "area:central-line and trains, control-room"
	n.scene("A railway emergency alert, to whoever meets its criteria")
	n.place("train-1a23", "central-line", 0.25)
	n.place("train-2b10", "central-line", 0.4)
	n.place("train-4c55", "west-line", 0.4)
	n.place("train-6d02", "east-line", 0.6)
	n.switchOn("train-1a23", "train-2b10", "train-4c55", "train-6d02")

	group := n.alertAdHoc("train-1a23", criteria, "Tree on the line")
	n.say("train-1a23 raises an ad hoc alert to %q.", criteria)
	alert := n.awaitEvent(radio.Alerted, group, "train-2b10", "control")
	n.say("train-2b10, on that line, and control hear it: %s.", summary(alert))
	n.list(group, "control", "train-1a23", "train-2b10")
	n.say("control is sent the list of participants: those three, and not train-4c55 on west-line.")

	n.move("train-4c55", "central-line", 0.05)
	n.awaitEvent(radio.Alerted, group, "train-4c55")
	n.say("train-4c55 enters central-line, and hears the alert.")
	n.move("train-2b10", "north-tunnel", 0.1)
	n.awaitEvent(radio.Cancelled, group, "train-2b10")
	n.say("train-2b10 leaves central-line, and gets a cancel.")

	n.ask("control", "change the criteria", func(ctx context.Context, r *radio.Radio) (radio.Answer, error) {
		return r.Modify(ctx, group, "area:east-line and trains, "+criteria)
	})
	n.awaitEvent(radio.Alerted, group, "train-6d02")
	n.say("control adds east-line to the criteria, and train-6d02 hears the alert.")

	n.cancel("control", radio.Cancellation{Group: group, AdHoc: true, Originator: n.radios["train-1a23"].User()})
	n.awaitEvent(radio.Cancelled, group, "train-1a23", "train-4c55", "train-6d02")
	n.say("control cancels it. train-1a23, train-4c55 and train-6d02 hear the cancel.")
}

func (n *narrator) borderScene() {
	n.scene("Across the border")
	n.place("train-9x07", "border-bridge", 0.55)
	n.switchOn("border-control", "train-9x07")
	n.say("train-9x07 and border-control register with the partner's server.")

	n.move("train-6d02", "border-bridge", 0.1)
	group := n.alertAdHoc("train-6d02", "railway-emergency", "Person on the bridge")
	n.say("train-6d02 raises a railway-emergency on border-bridge: trains within 3 km, and dispatchers.")
	n.awaitEvent(radio.Alerted, group, "control")
	alert := n.awaitEvent(radio.Alerted, group, "train-9x07", "border-control")
	n.say("The partner finds its own two, and they hear it: %s.", summary(alert))

	n.cancel("train-6d02", radio.Cancellation{Group: group, AdHoc: true})
	n.awaitEvent(radio.Cancelled, group, "control", "train-9x07", "border-control")
	n.await("train-6d02", "the receipt for its cancel", func(e radio.Event) bool {
		return e.Kind == radio.Receipt && e.Group == group && e.Active != nil && !*e.Active
	})
	n.say("train-6d02 cancels. Both sides hear the cancel, and train-6d02 gets its receipt.")

	n.awaitNoAlerts()
	n.say("No radio has an alert left.")
}
