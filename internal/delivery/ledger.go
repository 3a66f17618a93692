package delivery

import (
	"time"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

// An Outcome is what became of a notification for one recipient.
type Outcome string

// The outcomes.
const (
	Acknowledged Outcome = "acknowledged"
	Multicast    Outcome = "multicast"  // sent on a bearer that the recipient listens to, and not acknowledged
	Failed       Outcome = "failed"     // not answered, or answered "not now"; it is retried on a schedule
	Refused      Outcome = "refused"    // answered "not this"; it is retried after a sign of life
	Held         Outcome = "held"       // accepted by the network with 202; it is retried like a refusal
	Suppressed   Outcome = "suppressed" // not sent, since it does not concern the device; never reported
	Expired      Outcome = "expired"    // given up undelivered
)

func (o Outcome) delivered() bool { return o == Acknowledged || o == Multicast }

// A Report lists the recipients for whom a notification had one outcome. It is
// the ledger's entry, so its JSON names are part of the stored format.
type Report struct {
	Key     incident.Key `json:"key"`
	Seq     uint64       `json:"seq"`
	Outcome Outcome      `json:"outcome"`
	Status  int          `json:"status,omitempty"`
	Users   []mc.UserID  `json:"users"`
	Devices []uint64     `json:"devices"`         // one for each user
	Since   []int64      `json:"since,omitempty"` // likewise, if any is not zero
	// Owed is in the ledger in place of Users, if the outcome leaves them owed. A
	// release that takes every report for the end of a delivery then passes over this one.
	Owed []mc.UserID `json:"owed,omitempty"`

	// Notice is what was delivered, without its audience.
	Notice *incident.Notice `json:"-"`
	// At is when the first of the users had this outcome.
	At time.Time `json:"-"`
	// Lasting is true if the report still matters after a crash, or to another node.
	Lasting bool `json:"-"`
}

// ForLedger returns the report as the ledger holds it.
func (r Report) ForLedger() Report {
	if !r.Outcome.delivered() {
		r.Users, r.Owed = nil, r.Users
	}
	return r
}

// maxReport bounds the users in a report, and so its size in a journal.
const maxReport = 1000

// appendOutcome adds one device to the report that has its outcome and status, or to a new one.
func (n *notification) appendOutcome(reports []Report, u mc.UserID, d mc.Device, outcome Outcome, status int) []Report {
	i := len(reports) - 1
	for i >= 0 && (reports[i].Outcome != outcome || reports[i].Status != status) {
		i--
	}
	if i < 0 || len(reports[i].Users) == maxReport {
		i = len(reports)
		size := 2
		if outcome.delivered() {
			size = min(max(n.assigned, 1), maxReport)
		}
		reports = append(reports, Report{Key: n.incident.key.Key, Seq: n.Seq, Outcome: outcome, Status: status,
			Users: make([]mc.UserID, 0, size), Devices: make([]uint64, 0, size)})
	}
	r := &reports[i]
	if d.Since != 0 || r.Since != nil {
		r.Since = append(r.Since, make([]int64, len(r.Users)-len(r.Since))...)
		r.Since = append(r.Since, d.Since)
	}
	r.Users = append(r.Users, u)
	r.Devices = append(r.Devices, d.ID)
	return reports
}

// report keeps an outcome for the next Drain.
func (o *Outbox) report(n *notification, u mc.UserID, d mc.Device, outcome Outcome, status int) {
	if n.incident.key.unstored {
		return
	}
	if n.reports == nil {
		o.reported = append(o.reported, n)
		o.options.Reported.Pull()
	}
	known := len(n.reports)
	n.reports = n.appendOutcome(n.reports, u, d, outcome, status)
	if len(n.reports) > known {
		n.reports[known].At = o.epoch.Add(o.now)
	}
}

// Drain returns the outcomes since the last call.
func (o *Outbox) Drain() []Report {
	return ask(o, func(answer func([]Report)) {
		var reports []Report
		for _, n := range o.reported {
			stored := n.Notice
			stored.To, stored.Carried = nil, nil
			for _, r := range n.reports {
				r.Notice = &stored
				r.Lasting = n.assigned > 0 && r.Outcome != Expired && !n.isProvisional()
				reports = append(reports, r)
			}
			n.reports = nil
		}
		o.reported = nil
		answer(reports)
	})
}

// Ledger returns everything that Recall needs, so that older reports can be thrown away.
func (o *Outbox) Ledger() []Report {
	all := ask(o, func(answer func([]Report)) {
		var reports []Report
		for _, early := range o.earlyReports {
			for _, r := range early.reports {
				reports = append(reports, r.ForLedger())
			}
		}
		answer(reports)
	})
	every := func(*notification) bool { return true }
	addConcluded := func(reports []Report, r *recipient) []Report {
		for _, d := range r.devices {
			if d.hasLatest() && d.outcome != Suppressed {
				reports = r.latest.appendOutcome(reports, r.user, d.Device, d.outcome, int(d.status))
			}
		}
		return reports
	}
	for _, reports := range scan(o, every, addConcluded) {
		all = append(all, reports...)
	}
	return all
}

type notificationKey struct {
	key incident.Key
	seq uint64
}

func (n *notification) key() notificationKey { return notificationKey{n.incident.key.Key, n.Seq} }

// earlyReports holds the reports on a notification that has not arrived yet.
type earlyReports struct {
	reports []Report
	byUser  map[mc.UserID][]reportLine // made when the notification arrives
}

// A reportLine is one device's part of a report.
type reportLine struct {
	device  mc.Device
	outcome Outcome
	status  int
}

func (r Report) line(i int) reportLine {
	line := reportLine{mc.Device{ID: r.Devices[i]}, r.Outcome, r.Status}
	if i < len(r.Since) {
		line.device.Since = r.Since[i]
	}
	return line
}

// earlyReportLife is how long a report waits for its notification.
const earlyReportLife = 20 * time.Second

// Recall takes in reports from the ledger: this node's from before a restart,
// or another node's. A report may come before its notification.
func (o *Outbox) Recall(reports []Report) {
	o.do(func() {
		for _, report := range reports {
			if report.Owed != nil {
				report.Users, report.Owed = report.Owed, nil
			}
			if report.Outcome == Acknowledged && report.Status == 202 { // as earlier releases recorded it
				report.Outcome = Held
			}
			if len(report.Devices) != len(report.Users) {
				continue
			}
			in := o.incidents[incidentKey{Key: report.Key}]
			if in == nil || in.notifications[report.Seq] == nil {
				o.keepEarlyReport(report)
				continue
			}
			o.enqueue(in, job{size: len(report.Users), step: func(i int) {
				if r := in.recipientOf(report.Seq, report.Users[i]); r != nil {
					o.applyReport(r, report.line(i))
					o.advance(r)
				}
			}})
		}
	})
}

func (o *Outbox) keepEarlyReport(r Report) {
	key := notificationKey{r.Key, r.Seq}
	if o.earlyReports[key] == nil {
		o.earlyReports[key] = &earlyReports{}
		o.timers.add(o.now+earlyReportLife, func() { delete(o.earlyReports, key) })
	}
	o.earlyReports[key].reports = append(o.earlyReports[key].reports, r)
}

func (o *Outbox) applyEarlyReports(r *recipient) {
	if len(o.earlyReports) == 0 || r.topic.incident.key.unstored {
		return
	}
	early := o.earlyReports[r.latest.key()]
	if early == nil {
		return
	}
	if early.byUser == nil {
		early.byUser = map[mc.UserID][]reportLine{}
		for _, report := range early.reports {
			for i, u := range report.Users {
				early.byUser[u] = append(early.byUser[u], report.line(i))
			}
		}
	}
	for _, line := range early.byUser[r.user] {
		o.applyReport(r, line)
	}
}

// applyReport takes in the outcome of a recipient's latest notification at the device that the ledger names.
func (o *Outbox) applyReport(r *recipient, line reportLine) {
	d := r.device(line.device.ID)
	if !line.outcome.delivered() {
		// The node that sends to the device retries. This one only shows the reason.
		if d != nil && d.Elsewhere && d.state == idle {
			d.setback, d.status, d.changed = &setback{outcome: line.outcome}, int16(line.status), o.now
		}
		return
	}
	if d == nil {
		d = r.newDevice(line.device)
	}
	restartedSince := line.device.Since < d.Since
	if r.latest.Kind == incident.Standing && restartedSince {
		d.exposure = possiblyDelivered
		return
	}
	if !d.hasLatest() || !d.outcome.delivered() || line.outcome == Acknowledged {
		o.clearSetback(d)
		d.Since = max(d.Since, line.device.Since)
		d.conclude(r.latest, line.outcome, line.status, o.now)
	}
}
