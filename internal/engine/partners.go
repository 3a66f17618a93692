package engine

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"mcserver/internal/debounce"
	"mcserver/internal/incident"
	"mcserver/internal/logbook"
	"mcserver/internal/mc"
	"mcserver/procedures"
)

const (
	// partnerTimeout is how long a partner may be silent before we stand in for it.
	partnerTimeout = 400 * time.Millisecond
	// partnerInterval is the pause between two rounds of partners.work.
	partnerInterval = 100 * time.Millisecond
	// maxRelayed bounds the relayed notifications of one group that wait for the store.
	maxRelayed = 100_000
)

// partners follows what is passed on to partner systems and from them, and has
// the loop decide whatever must be kept of it (procedures/partner_outage.go).
type partners struct {
	loop *loop
	due  debounce.Trigger

	mu      sync.Mutex
	alerts  map[alertID]*forwardedAlert
	owed    map[incident.Key]struct{}             // the incidents with requests that await a verdict
	relayed map[incident.Key][]procedures.Forward // notifications of which no note is stored yet
}

type alertID struct {
	key   incident.Key
	owner mc.UserID
}

// A forwardedAlert is the requests about one alert whose outcome the incident does not show yet.
type forwardedAlert struct {
	unanswered []*forwarded // in the order in which they were passed on
	deciding   int          // their follow-ups in the loop
}

type forwarded struct {
	request procedures.Request
	forward procedures.Forward
	timer   *time.Timer
}

func newPartners(l *loop) *partners {
	return &partners{loop: l, due: debounce.NewTrigger(), alerts: map[alertID]*forwardedAlert{},
		owed: map[incident.Key]struct{}{}, relayed: map[incident.Key][]procedures.Forward{}}
}

// intercept deals with a request that would be forwarded, and reports whether it has taken over the answer.
func (p *partners) intercept(r *request, d procedures.Decision) bool {
	f, l := d.Answer.Forward, p.loop
	if f == nil {
		return false
	}
	in := l.incidents.get(f.Key)
	if partner := l.site.directory.Load().Partner(r.Partner); partner != nil {
		l.outbox.SignOfLife(mc.UserID(partner.PSI[r.Service]), false)
		if refusal, outdated := f.Outdated(in); outdated {
			l.refuse(r, refusal)
			return true
		}
		p.noteRelayed(*f)
		l.recorder.logbook.onRelay(f, r.Partner)
		return false
	}

	r.key = f.Key
	if !f.CancelsAtHome(l.site.world(), in, r.Request) {
		return false
	}
	p.mu.Lock()
	p.giveUpOn(alertID{f.Key, f.Owner()}, nil) // the cancel must not overtake an alert
	p.mu.Unlock()
	cancel := f.FollowUp(r.Request, procedures.PartnerSilent)
	l.enqueue(&task{key: f.Key, request: r, procedure: func(w procedures.World, in incident.Incident) procedures.Decision {
		if !f.CancelsAtHome(w, in, r.Request) {
			return d
		}
		procedure, _ := procedures.Classify(w, cancel)
		return procedure.Decide(w, in, cancel)
	}})
	return true
}

// follow has the edge report what becomes of a request that an answer passes on to a partner.
// It reports whether that outcome is the sender's answer, which is then recorded with it.
func (p *partners) follow(r *request, d *procedures.Decision) (isAnswer bool) {
	isAnswer = d.Answer.Forward != nil
	f := cmp.Or(d.Answer.Forward, d.Answer.Besides)
	if f == nil || r.Partner != "" || r.Operator {
		return false
	}
	id, sent := alertID{f.Key, f.Owner()}, &forwarded{request: r.Request, forward: *f}
	p.loop.recorder.logbook.onForward(f)
	if id.owner != "" {
		p.await(id, sent)
	}
	recorded, sender := &request{Request: r.Request, key: f.Key}, d.Sender
	recorded.procedure.Name = "forward-to-partner"
	f.Done = func(a procedures.Answer) {
		p.loop.recorder.request(recorded, procedures.Decision{Answer: a, Sender: sender})
		p.loop.recorder.logbook.onPartnersAnswer(&sent.forward, sender, a)
		p.onAnswer(id, sent, a.Status)
	}
	return isAnswer
}

func (p *partners) await(id alertID, sent *forwarded) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.alerts[id] == nil {
		p.alerts[id] = &forwardedAlert{}
	}
	p.alerts[id].unanswered = append(p.alerts[id].unanswered, sent)
	sent.timer = time.AfterFunc(partnerTimeout, func() { p.onAnswer(id, sent, 0) })
}

// onAnswer acts on the first of a request's answer and its timeout, which has status zero.
func (p *partners) onAnswer(id alertID, sent *forwarded, status int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	alert := p.alerts[id]
	if alert == nil || !slices.Contains(alert.unanswered, sent) {
		return
	}
	sent.timer.Stop()
	i := slices.Index(alert.unanswered, sent)
	switch {
	case !procedures.IsVerdict(status):
		p.giveUpOn(id, sent)
	case status/100 == 2: // this makes the earlier ones obsolete
		alert.unanswered = alert.unanswered[i+1:]
		in := p.loop.fallback.table.View(id.key)
		if standsIn := len(in.Alerts)+len(procedures.OwedRequests(in)) > 0; standsIn || alert.deciding > 0 {
			p.decide(id, sent.forward.FollowUp(sent.request, procedures.PartnerAnswered))
		}
	default:
		alert.unanswered = slices.Delete(alert.unanswered, i, i+1)
	}
	p.forgetIfIdle(id)
}

// giveUpOn stands in for the partner on an alert's unanswered requests up to last, or with nil on all. The caller holds p.mu.
func (p *partners) giveUpOn(id alertID, last *forwarded) {
	for alert := p.alerts[id]; alert != nil && len(alert.unanswered) > 0; {
		sent := alert.unanswered[0]
		alert.unanswered = alert.unanswered[1:]
		p.decide(id, sent.forward.FollowUp(sent.request, procedures.PartnerSilent))
		if sent == last {
			return
		}
	}
}

// decide has the loop decide a follow-up. The caller holds p.mu, which keeps their order.
func (p *partners) decide(id alertID, req procedures.Request) {
	p.alerts[id].deciding++
	p.loop.handle(req, func(procedures.Answer) {
		go func() { // a refusal comes while the lock is held
			p.mu.Lock()
			defer p.mu.Unlock()
			p.alerts[id].deciding--
			p.forgetIfIdle(id)
		}()
	})
}

func (p *partners) forgetIfIdle(id alertID) {
	if alert := p.alerts[id]; len(alert.unanswered) == 0 && alert.deciding == 0 {
		delete(p.alerts, id)
	}
}

func (p *partners) noteRelayed(f procedures.Forward) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if f.Key.Group != "" && len(p.relayed[f.Key]) < maxRelayed {
		p.relayed[f.Key] = append(p.relayed[f.Key], f)
		p.due.Pull()
	}
}

// onVersion takes note of an incident in which a partner is owed a request.
func (p *partners) onVersion(in incident.Incident) {
	controller := mc.Domain(cmp.Or(string(in.Key.Group), string(in.Key.To)))
	if p.loop.site.directory.Load().Partner(controller) == nil || len(procedures.OwedRequests(in)) == 0 {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.owed[in.Key] = struct{}{}
	p.due.Pull()
}

// run works until ctx ends.
func (p *partners) run(ctx context.Context) { p.due.Run(ctx, partnerInterval, func() { p.work(ctx) }) }

// work stores the notes of what has been relayed, and the verdicts that have come. What cannot be stored is tried again.
func (p *partners) work(ctx context.Context) {
	p.mu.Lock()
	relayed, owed := maps.Clone(p.relayed), p.owed
	p.owed = map[incident.Key]struct{}{}
	p.mu.Unlock()

	var tasks sync.WaitGroup
	for key, forwards := range relayed {
		tasks.Go(func() { p.storeRelayed(ctx, key, forwards) })
	}
	for key := range owed {
		tasks.Go(func() { p.settle(ctx, key) })
	}
	tasks.Wait()
}

func (p *partners) storeRelayed(ctx context.Context, key incident.Key, forwards []procedures.Forward) {
	stored := p.store(ctx, key, func(w procedures.World, in incident.Incident) procedures.Decision {
		return procedures.Relayed(w, in, forwards)
	})
	p.mu.Lock()
	defer p.mu.Unlock()
	if stored {
		p.relayed[key] = p.relayed[key][len(forwards):]
		p.loop.disconnect(p.loop.incidents.get(key)) // the partner may have been removed meanwhile
	}
	if len(p.relayed[key]) == 0 {
		delete(p.relayed, key)
	} else {
		p.due.Pull()
	}
}

// settle stores and records the verdicts that delivery has had on an incident's requests.
func (p *partners) settle(ctx context.Context, key incident.Key) {
	for _, n := range procedures.OwedRequests(p.loop.incidents.get(key)) {
		status := p.loop.outbox.Answer(key, n.Seq, n.To[0])
		if !procedures.IsVerdict(status) {
			continue
		}
		var d procedures.Decision
		stored := p.store(ctx, key, func(w procedures.World, in incident.Incident) procedures.Decision {
			d = procedures.Settle(w, in, n.Seq, status)
			return d
		})
		if stored && d.Incident != nil { // else another node has recorded it
			verdict := &request{Request: procedures.Request{Service: key.Service, Partner: mc.Domain(n.To[0])}, key: key}
			verdict.procedure.Name = "partner-verdict"
			answer := procedures.Verdict(n, status)
			p.loop.recorder.request(verdict, procedures.Decision{Sender: d.Sender, Answer: answer})
			p.loop.recorder.logbook.add(key, d.Sender, logbook.Event{Type: logbook.Answered, Status: status, Text: answer.Why})
		}
	}
	p.onVersion(p.loop.incidents.get(key))
}

// store has the loop run a procedure, and reports whether its decision is stored.
func (p *partners) store(ctx context.Context, key incident.Key, procedure internalProcedure) bool {
	if _, unavailable := p.loop.unavailable(); unavailable {
		return false
	}
	stored := make(chan bool, 1)
	r := &request{Request: procedures.Request{Service: key.Service}, procedure: procedures.PartnerUpdate, key: key,
		respond: func(a procedures.Answer) { stored <- a.Status == 200 }}
	p.loop.enqueue(&task{key: key, request: r, procedure: procedure})
	select {
	case ok := <-stored:
		return ok
	case <-ctx.Done():
		return false
	}
}

// disconnect has what a removed partner has left in an incident taken back.
func (l *loop) disconnect(in incident.Incident) {
	if procedures.Disconnect(l.site.world(), in).Incident != nil {
		l.inbox.addInternal(in.Key, procedures.Disconnect)
	}
}
