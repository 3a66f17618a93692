// Package metrics defines what /metrics shows. Identities never become labels.
package metrics

import (
	"runtime"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"mcserver/internal/version"
)

// Metrics is one server's instruments.
type Metrics struct {
	Registry *prometheus.Registry

	Requests       *prometheus.CounterVec // by procedure, outcome and reason
	Notifications  *prometheus.CounterVec // by outcome
	Dropped        *prometheus.CounterVec // by layer and reason
	Reloads        *prometheus.CounterVec // by outcome
	JournalDropped *prometheus.CounterVec // by journal
	StoreErrors    prometheus.Counter
	Unanswered     prometheus.Counter
	Commit         prometheus.Histogram
	LastDelivery   prometheus.Histogram
}

const namespace = "mcserver"

// New returns instruments on a registry of their own.
func New() *Metrics {
	registry := prometheus.NewRegistry()
	// Stock dashboards need the standard names, and existing rules the prefixed ones.
	for _, prefix := range []string{"", namespace + "_"} {
		prometheus.WrapRegistererWithPrefix(prefix, registry).MustRegister(
			collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	}
	with := promauto.With(registry)
	with.NewGauge(prometheus.GaugeOpts{Namespace: namespace, Name: "build_info", Help: "Always 1. The labels say which build runs.",
		ConstLabels: prometheus.Labels{"version": version.String(), "goversion": runtime.Version()}}).Set(1)
	counters := func(name, help string, labels ...string) *prometheus.CounterVec {
		return with.NewCounterVec(prometheus.CounterOpts{Namespace: namespace, Name: name, Help: help}, labels)
	}
	seconds := func(name, help string) prometheus.Histogram {
		return with.NewHistogram(prometheus.HistogramOpts{Namespace: namespace, Name: name, Help: help,
			Buckets: []float64{.001, .0025, .005, .01, .025, .05, .1, .3, 1, 3, 10, 30}})
	}
	return &Metrics{
		Registry:       registry,
		Requests:       counters("requests_total", "Requests by procedure, outcome (accepted, refused or failed) and reason.", "procedure", "outcome", "reason"),
		Notifications:  counters("notifications_total", "Notifications to devices, by outcome.", "outcome"),
		Dropped:        counters("dropped_total", "SIP messages and media packets that could not be used.", "layer", "reason"),
		Reloads:        counters("config_reloads_total", "Reloads of the configuration, by outcome.", "outcome"),
		JournalDropped: counters("journal_dropped_total", "Entries of the history or the ledger that were dropped because the store did not take them.", "journal"),
		StoreErrors: with.NewCounter(prometheus.CounterOpts{Namespace: namespace, Name: "store_errors_total",
			Help: "Writes to the store that failed."}),
		Unanswered: with.NewCounter(prometheus.CounterOpts{Namespace: namespace, Name: "alert_warnings_total",
			Help: "Alerts that had no recipient, or that nobody acknowledged in time."}),
		Commit:       seconds("commit_seconds", "Time to sync a batch of incidents."),
		LastDelivery: seconds("last_delivery_seconds", "Time from storing an alert or cancel to the last acknowledgement of a first attempt."),
	}
}

// Gauge adds a gauge whose value is read at each scrape.
func (m *Metrics) Gauge(name, help string, value func() int) {
	m.Registry.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{Namespace: namespace, Name: name, Help: help},
		func() float64 { return float64(value()) }))
}

// Counter adds a counter whose value is read at each scrape.
func (m *Metrics) Counter(name, help string, value func() uint64) {
	m.Registry.MustRegister(prometheus.NewCounterFunc(prometheus.CounterOpts{Namespace: namespace, Name: name, Help: help},
		func() float64 { return float64(value()) }))
}

// Request counts a request by its final status. A 4xx counts as refused, and a 5xx or 6xx as failed.
func (m *Metrics) Request(procedure string, status int, reason string) {
	outcome := "accepted"
	switch {
	case status >= 500:
		outcome = "failed"
	case status >= 400:
		outcome = "refused"
	}
	m.Requests.WithLabelValues(procedure, outcome, reason).Inc()
}
