package natsprivate

import "strings"

// IsDuplicateName reports whether an error that the server logged says that a
// peer has the same server name. NATS reports that only in its log.
func IsDuplicateName(logged string) bool {
	return strings.Contains(strings.ToLower(logged), "duplicate name")
}

// IsWriteError reports whether an error from the server's health check says that
// a write to disk failed. The stream or Raft log concerned then takes no more
// writes until the server is restarted.
func IsWriteError(healthError string) bool {
	return strings.Contains(healthError, "write error")
}
