// Package faults tests one real server under crashes, packet loss, a full disk,
// damage and clock steps, and its backups and stored format. Each fault is
// confined to processes, sockets and namespaces that the test has made.
package faults
