package api

import (
	"net/http"
	"net/netip"
	"time"

	"mcserver/internal/mc"
	"mcserver/internal/trace"
)

type departingClientView struct {
	User       mc.UserID       `json:"user"`
	UserAgent  string          `json:"user_agent,omitempty"`
	Source     netip.AddrPort  `json:"source"`
	Departures []departureView `json:"departures"`
}

type departureView struct {
	Text   string    `json:"text"`
	Count  int       `json:"count"`
	First  time.Time `json:"first"`
	Last   time.Time `json:"last"`
	Sample string    `json:"sample,omitempty"`
}

func (a *API) listDepartures(_ http.ResponseWriter, r *http.Request) (any, error) {
	q := queryOf(r, "user", "limit", "cursor")
	clients := a.options.Departures.Clients(q.user(a.engine.Directory()))
	return paged(q, clients, func(c trace.Client) string { return string(c.User) + "\x00" + c.UserAgent() }, viewDepartingClient)
}

func viewDepartingClient(c trace.Client) departingClientView {
	return departingClientView{User: c.User, UserAgent: c.UserAgent(), Source: c.Source, Departures: viewAll(c.Departures, viewDeparture)}
}

func viewDeparture(d trace.Departure) departureView {
	return departureView{Text: d.Text(), Count: d.Count, First: d.First, Last: d.Last, Sample: d.Sample()}
}
