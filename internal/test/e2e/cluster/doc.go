// Package cluster tests three real servers as a cluster, and checks them by
// the notifications that radios receive. Nodes are killed, paused by SIGSTOP, and cut off at
// TCP relays of the test's own.
package cluster
