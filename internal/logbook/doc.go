// Package logbook keeps the record of each press, from the alert to its closing
// by a person. The API calls such a record an incident. Package incident, in
// contrast, is the live state, and neither it nor any procedure reads the logbook.
//
// A record is a run of events in the history's stream, so it is replicated,
// backed up and trimmed with the history.
//
//  1. The engine hands each change of the live state, and each outcome of a
//     delivery, to the [Writer]. That only appends to a queue.
//  2. [Writer.Flush] later works out the events, finds the record that each
//     belongs to, and appends them to the stream.
//  3. The [Book] reads the stream, on every node. It keeps each record's summary
//     in memory, with the numbers of the batches that hold its events.
//
// [Writer.Follow] adds the moves of the senders whom the live state does not follow.
//
// The node that stores a change writes its events. If it dies first, or is of a
// release without a logbook, the others write the press from the live state, and
// [Writer.Reconcile] ends the records of alerts that have gone.
package logbook
