// Package unstored holds the alerts that are sent before the store has them.
//
// An alert only adds, so it is safe to send first. A cancel takes away, so it
// never is. When an alert's commit is slow or fails, the engine adds its request
// to the [Table], which decides it on the last known state and has delivery send
// the result as provisional notifications. Each alert then goes this way:
//
//	         the store shows this alert, or a later one
//	pending ───────────────────────────────────────────▶ stored ────▶ forgotten, once
//	   │                                                    ▲         Settle has been
//	   └──── the store shows a later cancel ──▶ cancelled ──┘         committed
//
// While it is pending, any node that holds it may store it: [Table.Pending] gives
// the request, which the engine decides again on the stored incident.
//
// # Order
//
// Every request is stamped when it arrives, and what it stores bears that time.
// So the stored incident itself shows whether a pending request has been stored or
// overtaken, whichever node did that, and nothing is stored twice or after its cancel.
// A node's stamps are later than any that it has seen from others.
//
// # Those whom the store does not know of
//
// The provisional audience may differ from the stored one: someone entered an ad
// hoc alert while the store was down, or the alert was cancelled elsewhere while
// this node was cut off. [Table.Settle] stores what they are owed, so that their
// cancel does not depend on this node's memory.
package unstored
