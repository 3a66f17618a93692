package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/nats-io/nuid"
)

const (
	replicas = 3

	recordsName     = "records"
	snapshotSubject = "mcserver.log.records.snapshot"

	// callTimeout bounds a call whose context allows longer. It outlasts an election.
	callTimeout = 15 * time.Second
	// attemptTimeout is how long a node of a cluster waits for an answer before asking again.
	attemptTimeout = time.Second
	// resendAfter replaces attemptTimeout for a single message. It is short so that
	// a heartbeat lost in a change of leader is resent before the lease runs out.
	resendAfter   = 300 * time.Millisecond
	retryInterval = 20 * time.Millisecond

	// maxCalls is how many calls to one stream may be under way at once.
	maxCalls = 64
)

// A stream is a JetStream stream used as a log: its sequence numbers have no
// holes, and messages leave only from its start.
type stream struct {
	name      string // such as "records"
	subject   string
	conn      *nats.Conn
	gate      gate
	clustered bool
	// These two detect lost data and a stopped server on a single node. A cluster
	// does not use them here: it relies on its other replicas.
	watermark *watermark
	server    *embedded
}

func streamName(name string) string { return "MCSERVER_" + strings.ToUpper(name) }

// feedSubject is where a cluster's leader repeats each message once it is stored.
func feedSubject(name string) string { return "mcserver.feed." + name }

func (s *Store) streamConfig(name string) jetstream.StreamConfig {
	config := jetstream.StreamConfig{
		Name:               streamName(name),
		Subjects:           []string{"mcserver.log." + name + ".*"},
		Storage:            jetstream.FileStorage,
		Replicas:           1,
		AllowDirect:        true,
		DenyDelete:         true,
		AllowAtomicPublish: name == recordsName,
		Duplicates:         2 * callTimeout,
	}
	if name == historyName {
		config.MaxAge, config.MaxBytes = max(s.opts.HistoryAge, time.Second), s.opts.HistoryBytes
		config.Duplicates = min(config.Duplicates, config.MaxAge)
	}
	if s.Clustered() {
		config.Replicas = replicas
		config.RePublish = &jetstream.RePublish{Source: config.Subjects[0], Destination: feedSubject(name)}
	}
	return config
}

func (s *Store) openStreams(ctx context.Context) error {
	js, err := jetstream.New(s.conn)
	if err != nil {
		return err
	}
	for _, name := range streamNames {
		st := &stream{
			name:      name,
			subject:   "mcserver.log." + name + ".entry",
			conn:      s.conn,
			gate:      make(gate, maxCalls),
			clustered: s.Clustered(),
			watermark: s.dir.watermarks[name],
			server:    s.embedded,
		}
		err := s.await(ctx, func(ctx context.Context) error { return s.ensure(ctx, js, st) })
		if err != nil {
			return fmt.Errorf("open the %s: %w", name, err)
		}
		if err := st.finishTrim(ctx); err != nil {
			s.log.Warn("a trim that was interrupted could not be finished", "stream", name, "error", err)
		}
		if name == recordsName {
			s.records = st
		} else {
			s.journals[name] = &Journal{store: s, stream: st}
		}
	}
	return nil
}

// ensure creates a stream that is absent, and updates one whose settings have changed.
func (s *Store) ensure(ctx context.Context, js jetstream.JetStream, st *stream) error {
	ctx, cancel := context.WithTimeout(ctx, st.timeout())
	defer cancel()
	if err := checkNATSVersion(s.conn.ConnectedServerVersion()); err != nil {
		return err
	}
	config := s.streamConfig(st.name)
	found, err := js.Stream(ctx, config.Name)
	switch {
	case errors.Is(err, jetstream.ErrStreamNotFound):
		found, err = js.CreateStream(ctx, config)
	case err == nil:
		info := found.CachedInfo()
		capsChanged := info.Config.MaxAge != config.MaxAge || max(info.Config.MaxBytes, 0) != config.MaxBytes
		if capsChanged || info.Config.AllowAtomicPublish != config.AllowAtomicPublish {
			found, err = js.UpdateStream(ctx, config)
		}
	}
	if err != nil {
		return unavailable(err)
	}
	if err := s.dir.checkRecovered(st.name, found.CachedInfo().State.LastSeq); err != nil {
		return err
	}
	// The server that leads the stream may be older than the one that this node is connected to.
	if config.AllowAtomicPublish && !found.CachedInfo().Config.AllowAtomicPublish {
		return natsTooOld("a server of the NATS cluster")
	}
	return nil
}

// timeout is how long one attempt may take. A single node loses no request, so
// it makes one attempt, with all the time of the call.
func (st *stream) timeout() time.Duration {
	if st.clustered {
		return attemptTimeout
	}
	return callTimeout
}

// retry makes a call, and in a cluster repeats it while it fails with ErrUnavailable.
// Each attempt that runs out of time doubles the next one's timeout. Otherwise a
// cluster that is merely slow would get the request again and again, and no
// attempt would last until its answer.
func (st *stream) retry(ctx context.Context, timeout time.Duration, call func(context.Context) error) error {
	if !st.clustered {
		ctx, cancel := context.WithTimeout(ctx, timeout)
		defer cancel()
		return st.server.guard(ctx, call)
	}
	start, longest := time.Now(), 8*timeout
	for {
		attempt, cancel := context.WithTimeout(ctx, timeout)
		err := call(attempt)
		if attempt.Err() != nil || errors.Is(err, context.DeadlineExceeded) {
			timeout = min(2*timeout, longest)
		}
		cancel()
		again := errors.Is(err, ErrUnavailable) && !errors.Is(err, nats.ErrConnectionClosed) && time.Since(start) < callTimeout
		if !again || !pause(ctx, retryInterval) {
			return err
		}
	}
}

// request asks JetStream, and decodes the answer into result.
func (st *stream) request(ctx context.Context, msg *nats.Msg, result any) error {
	// A retry changes the headers, perhaps while this attempt is still blocked.
	attempt := &nats.Msg{Subject: msg.Subject, Header: maps.Clone(msg.Header), Data: msg.Data}
	reply, err := through(ctx, st.gate, func() (*nats.Msg, error) { return st.conn.RequestMsgWithContext(ctx, attempt) })
	if err != nil {
		return unavailable(err)
	}
	if len(reply.Data) == 0 {
		return nil // all but the last message of an atomic batch get an empty reply
	}
	var answer struct{ Error *jetstream.APIError }
	if err := json.Unmarshal(reply.Data, &answer); err != nil {
		return unavailable(err)
	}
	switch {
	case answer.Error == nil:
		return json.Unmarshal(reply.Data, result)
	case answer.Error.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequence:
		return ErrConflict
	case answer.Error.ErrorCode == jetstream.JSErrCodeMessageNotFound:
		return jetstream.ErrMsgNotFound
	}
	return unavailable(answer.Error)
}

// ask calls one of JetStream's stream APIs, which the stream's leader answers.
func (st *stream) ask(ctx context.Context, api string, query, result any) error {
	data, err := json.Marshal(query)
	if err != nil {
		return err
	}
	return st.retry(ctx, st.timeout(), func(ctx context.Context) error {
		return st.request(ctx, &nats.Msg{Subject: st.apiSubject(api), Data: data}, result)
	})
}

func (st *stream) apiSubject(api string) string {
	return "$JS.API.STREAM." + api + "." + streamName(st.name)
}

func (st *stream) state(ctx context.Context) (jetstream.StreamState, error) {
	var info struct{ State jetstream.StreamState }
	err := st.ask(ctx, "INFO", struct{}{}, &info)
	return info.State, err
}

type storedMessage struct {
	Sequence uint64 `json:"seq"`
	Data     []byte
}

// lastOn returns the last message on a subject, or jetstream.ErrMsgNotFound.
func (st *stream) lastOn(ctx context.Context, subject string) (storedMessage, error) {
	var answer struct{ Message storedMessage }
	err := st.ask(ctx, "MSG.GET", map[string]string{"last_by_subj": subject}, &answer)
	return answer.Message, err
}

// firstSince returns the sequence of the first message stored at or after t, or jetstream.ErrMsgNotFound.
func (st *stream) firstSince(ctx context.Context, t time.Time) (uint64, error) {
	var answer struct{ Message storedMessage }
	err := st.ask(ctx, "MSG.GET", map[string]time.Time{"start_time": t.UTC()}, &answer)
	return answer.Message.Sequence, err
}

// trim removes the messages before a sequence.
func (st *stream) trim(ctx context.Context, before uint64) error {
	if before <= 1 {
		return nil // to NATS, 0 means everything
	}
	if err := st.gate.run(ctx, func() error { return st.watermark.release(before) }); err != nil {
		return unavailable(err)
	}
	return st.ask(ctx, "PURGE", jetstream.StreamPurgeRequest{Sequence: before}, new(struct{}))
}

// finishTrim repeats a single node's last trim if a crash interrupted it. NATS may have
// removed the last of those messages and not the earlier ones, which leaves a hole.
// In a cluster NATS repeats it by itself, from the Raft log.
func (st *stream) finishTrim(ctx context.Context) error {
	if st.watermark == nil {
		return nil
	}
	released, _ := st.watermark.span()
	state, err := st.state(ctx)
	if err != nil || state.FirstSeq >= released {
		return err
	}
	return st.trim(ctx, released)
}

// A condition sends an append's last message to a subject of its own, and lets
// the append through only if that subject's last message has the given sequence.
type condition struct {
	subject string
	last    uint64
}

// append stores messages next to each other, all or none, and returns the
// sequence of the last. A lone message is stored once however often it is
// retried; several may be stored twice.
func (st *stream) append(ctx context.Context, messages [][]byte, when *condition) (uint64, error) {
	msgs := make([]*nats.Msg, len(messages))
	for i, data := range messages {
		msgs[i] = &nats.Msg{Subject: st.subject, Data: data, Header: nats.Header{}}
	}
	last := msgs[len(msgs)-1]
	if when != nil {
		last.Subject = when.subject
		last.Header.Set(jetstream.ExpectedLastSubjSeqHeader, strconv.FormatUint(when.last, 10))
	}
	timeout := st.timeout() * time.Duration(len(msgs))
	if st.clustered && len(msgs) == 1 {
		last.Header.Set(jetstream.MsgIDHeader, nuid.Next())
		timeout = resendAfter + time.Duration(len(last.Data))*time.Microsecond
	}

	var ack jetstream.PubAck
	err := st.retry(ctx, timeout, func(ctx context.Context) error {
		if len(msgs) > 1 {
			labelBatch(msgs)
		}
		for _, msg := range msgs {
			if err := st.request(ctx, msg, &ack); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	if st.watermark != nil {
		// The messages are stored, so a failure here only makes the next start check fewer of them.
		_ = st.gate.run(ctx, func() error { return st.watermark.acknowledge(ack.Sequence) })
	}
	return ack.Sequence, nil
}

// labelBatch makes msgs a new atomic batch.
func labelBatch(msgs []*nats.Msg) {
	id := nuid.Next()
	for i, msg := range msgs {
		msg.Header.Set("Nats-Batch-Id", id)
		msg.Header.Set("Nats-Batch-Sequence", strconv.Itoa(i+1))
	}
	msgs[len(msgs)-1].Header.Set("Nats-Batch-Commit", "1")
}
