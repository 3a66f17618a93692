// Package sip is the server's edge: transports, who is asking, requests in,
// responses and notifications out. It also has the small client on which the
// terminal radio is built.
//
// # What other programs can use
//
// [Client], with [NewClient], [ClientOptions] and [ClientMessage], is a user
// agent that works alone and takes only types of the standard library. Package
// mcserver/xmlbody builds and reads the bodies that it carries.
//
// The other exported names are only the server's own wiring: [Server], [Listen],
// [Options], [Settings], [Handler], [Tracer] and [Rehearse]. They take types of
// internal packages, which a program outside this module cannot import.
//
// # An alert in
//
//  1. Package sip/internal/stack reads the MESSAGE and calls Server.receive,
//     which applies the rate limit and sheds load.
//  2. Server.dispatch checks it, and passes it to Server.handleMessage.
//  3. Server.readRequest authenticates the sender and parses the body.
//  4. [Handler].Handle decides it. In the server, the Handler is package
//     internal/engine.
//  5. Server.answerMessage sends the response.
//
// # A notification out
//
//  1. Package internal/delivery calls [Server.Prepare], which renders the
//     notification once, as a fanout.
//  2. It calls fanout.Send, which gives the stack a notification for each device.
//  3. The stack calls notification.Append for the bytes, and writes them.
//  4. The stack matches the 200 and calls notification.Done, which reports to delivery.
//
// The stack's package comment has the steps between these and the socket.
package sip
