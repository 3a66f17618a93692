// Package delivery closes the difference between what each device should know
// and what it has acknowledged. That one mechanism gives the first fan-out,
// retries, late joiners, radios that come back, and recovery after a crash.
//
// An incident has topics, such as one user's alert. A topic has a recipient for
// each user whom it concerns, which points at the latest notification for that
// user. A recipient has a device for each place at which the user is reached.
//
// One goroutine owns all of this. It serves the incidents round-robin, so that
// a large fan-out does not hold up a small one. A notification goes from
// [Outbox.Update] through addRecipients, Outbox.assign and Outbox.startAttempt to
// [Fanout.Send]. Its response comes back from [Attempt.Done] to Outbox.onResponse.
//
// # States
//
// A device has one transaction at a time on a topic (deviceState):
//
//	       a notification is owed, and the device has a route
//	┌──────┐ ─────────────────────────────────────────▶ ┌─────────┐
//	│ idle │ ◀───────────────────────────────────────── │ sending │
//	└──────┘   acknowledged, or abandoned because       └─────────┘
//	   ▲       the route has changed                      │     │
//	   │                                        no answer,│     │"not this",
//	   │ retry timer  ┌────────────┐         or "not now" │     │or 202
//	   └───────────── │ backingOff │ ◀────────────────────┘     ▼
//	                  └────────────┘ ◀── sign of life ── ┌──────────────┐
//	                                                     │ awaitingLife │
//	                                                     └──────────────┘
//
// A sign of life also shortens a back-off. A new notification, an initial
// registration or a new route ends either wait at once.
//
// Two things are remembered across transactions. Its exposure says whether it
// may be showing what the topic raised, and so must get the cancel:
//
//	notDelivered ── an alert may have arrived ──▶ possiblyDelivered
//	             ◀── a cancel is acknowledged ───
//
// Its continuity says whether a difference is enough, or it needs the whole state:
//
//	inSequence ── a notification failed or was skipped ──▶ gap
//	           ◀──── a notification is acknowledged ──────
//
// A recipient sums up its devices (recipientState), and is assessed again after each transition:
//
//	undelivered ── one device acknowledges ──▶ incomplete ── all have ──▶ complete
//
// Its channel is byMessage, or deferred while a call or a multicast bearer may
// deliver the notification instead, or while that waits for an earlier one.
package delivery
