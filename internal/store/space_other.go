//go:build !(linux || darwin || freebsd)

package store

// nearlyFull is always false where the free space cannot be read. Only its size cap then bounds the history.
func nearlyFull(string) bool { return false }
