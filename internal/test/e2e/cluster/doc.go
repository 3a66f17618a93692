// Package cluster tests three real servers as a cluster, and judges them by
// what the radios are told. Nodes are killed, paused by SIGSTOP, and cut off at
// TCP relays of the test's own.
package cluster
