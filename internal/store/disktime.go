package store

import (
	"context"
	"errors"
	"os"
	"time"

	"github.com/nats-io/nats.go"
)

const (
	// A node of an embedded cluster answers a request on diskSubject once it has synced a file.
	diskSubject = "mcserver.disk"

	// slowSync is the time from which a sync counts as slow.
	slowSync = 100 * time.Millisecond
	// maxTimedSync is the longest that a sync is waited for.
	maxTimedSync = 4 * slowSync
)

// timeOwnDisk returns how long a sync takes, or maxTimedSync if it takes longer or fails.
func (s *Store) timeOwnDisk() time.Duration {
	ctx, cancel := context.WithTimeout(s.lifetime, maxTimedSync)
	defer cancel()
	start := time.Now()
	if s.diskGate.run(ctx, s.dir.syncOneByte) != nil {
		return maxTimedSync
	}
	return time.Since(start)
}

// otherDisksSyncWithin reports whether both other nodes sync a file within limit.
func (s *Store) otherDisksSyncWithin(limit time.Duration) bool {
	answers, err := s.peerConn.SubscribeSync(s.peerConn.NewInbox())
	if err != nil {
		return false
	}
	defer func() { _ = answers.Unsubscribe() }() // it fails only once the connection is closed
	if s.peerConn.PublishRequest(diskSubject, answers.Subject, nil) != nil {
		return false
	}
	ctx, cancel := context.WithTimeout(s.lifetime, limit)
	defer cancel()
	for range replicas - 1 {
		if _, err := answers.NextMsgWithContext(ctx); err != nil {
			return false
		}
	}
	return true
}

// answerDiskRequests serves otherDisksSyncWithin until the store closes.
func (s *Store) answerDiskRequests() {
	requests := make(chan *nats.Msg, 1) // more are dropped: their answers would be late anyway
	if _, err := s.peerConn.ChanSubscribe(diskSubject, requests); err != nil {
		s.log.Warn("a leader with a slow disk will not transfer leadership to this node", "error", err)
		return
	}
	for {
		select {
		case <-s.lifetime.Done():
			return
		case request := <-requests:
			if s.diskGate.run(s.lifetime, s.dir.syncOneByte) == nil {
				_ = request.Respond(nil) // without a connection the answer cannot be sent
			}
		}
	}
}

func (d *dataDir) syncOneByte() error {
	f, err := os.OpenFile(d.path(syncTestFile), os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	_, err = f.Write([]byte{'\n'})
	return errors.Join(err, f.Sync(), f.Close())
}
