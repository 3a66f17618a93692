// Package api serves /v1, as openapi.yaml describes it. Whatever changes an
// incident goes through the engine, and so through the same procedures as SIP.
package api

import (
	_ "embed" // for the description
	"net/http"
	"slices"
	"strings"
	"sync/atomic"

	"mcserver/internal/config"
	"mcserver/internal/engine"
	"mcserver/internal/history"
	"mcserver/internal/mc"
	"mcserver/internal/trace"
)

// Options configures an API.
type Options struct {
	Settings func() config.Admin // returns the current settings, which a reload may change
	Engine   *engine.Engine
	History  history.Journal
	Calls    func() []mc.CallStatus
	Refusals *trace.Refusals
	Messages *trace.Messages // nil while the trace is off

	Departures *trace.Departures
	Connected  func(mc.Hop) bool // reports whether the connection that a peer opened is still there
}

// An API is the handler of everything under /v1.
type API struct {
	options     Options
	engine      *engine.Engine
	mux         *http.ServeMux
	origins     http.CrossOriginProtection
	signedOut   signedOut
	guesses     guessLimiter
	snapshots   snapshots
	feedStreams atomic.Int32
}

// A handler returns a value to send as JSON, or nil if it has answered by itself.
type handler func(w http.ResponseWriter, r *http.Request) (any, error)

type route struct {
	method, path string
	needs        access
	handle       handler
}

func (a *API) routes() []route {
	return []route{
		{"GET", "/v1/alerts", readOnly, a.listAlerts},
		{"POST", "/v1/alerts", full, a.raiseAlert},
		{"POST", "/v1/preview", readOnly, a.previewAlert},
		{"GET", "/v1/alerts/{id}", readOnly, a.getAlert},
		{"GET", "/v1/alerts/{id}/deliveries", readOnly, a.listAlertDeliveries},
		{"POST", "/v1/alerts/{id}/cancel", full, a.cancelAlert},
		{"POST", "/v1/alerts/{id}/preview", readOnly, a.previewCriteria},
		{"POST", "/v1/alerts/{id}/modify", full, a.modifyCriteria},
		{"GET", "/v1/states", readOnly, a.listStates},
		{"GET", "/v1/states/{id}/deliveries", readOnly, a.listStateDeliveries},
		{"POST", "/v1/states/{id}/cancel", full, a.cancelState},
		{"GET", "/v1/calls", readOnly, a.listCalls},
		{"GET", "/v1/incidents", readOnly, a.listIncidents},
		{"GET", "/v1/incidents/{id}", readOnly, a.getIncident},
		{"POST", "/v1/incidents/{id}/take", full, a.takeIncident},
		{"POST", "/v1/incidents/{id}/notes", full, a.addNote},
		{"POST", "/v1/incidents/{id}/close", full, a.closeIncident},
		{"GET", "/v1/feed", readOnly, a.streamFeed},
		{"GET", "/v1/groups", readOnly, a.listGroups},
		{"GET", "/v1/groups/{id}", readOnly, a.getGroup},
		{"GET", "/v1/users", readOnly, a.listUsers},
		{"GET", "/v1/users/{id}", readOnly, a.getUser},
		{"PUT", "/v1/users/{id}/location", full, a.putLocation},
		{"POST", "/v1/locations", full, a.postLocations},
		{"GET", "/v1/areas", readOnly, a.getAreas},
		{"GET", "/v1/status", readOnly, a.getStatus},
		{"GET", "/v1/events", readOnly, a.streamEvents},
		{"GET", "/v1/history", readOnly, a.searchHistory},
		{"GET", "/v1/refusals", readOnly, a.listRefusals},
		{"GET", "/v1/departures", readOnly, a.listDepartures},
		{"GET", "/v1/trace", readOnly, a.getTrace},
		{"GET", "/v1/session", readOnly, a.getSession},
		{"POST", "/v1/session", none, a.signIn},
		{"PUT", "/v1/session", readOnly, a.renewSession},
		{"DELETE", "/v1/session", readOnly, a.signOut},
		{"GET", "/v1/openapi.yaml", none, getDescription},
	}
}

// New returns the API. Its event streams end with their requests' contexts.
func New(o Options) *API {
	a := &API{options: o, engine: o.Engine, mux: http.NewServeMux()}
	allowed := map[string][]string{}
	for _, rt := range a.routes() {
		a.mux.Handle(rt.method+" "+rt.path, a.guard(rt.needs, rt.handle))
		allowed[rt.path] = append(allowed[rt.path], rt.method)
	}
	for path, methods := range allowed {
		slices.Sort(methods)
		a.mux.Handle(path, a.guard(none, func(w http.ResponseWriter, _ *http.Request) (any, error) {
			w.Header().Set("Allow", strings.Join(methods, ", "))
			return nil, problem(http.StatusMethodNotAllowed, "wrong-method", "this route takes only %s", strings.Join(methods, ", "))
		}))
	}
	a.mux.Handle("/", a.guard(none, func(http.ResponseWriter, *http.Request) (any, error) {
		return nil, problem(http.StatusNotFound, "no-route", "there is no such route; /v1/openapi.yaml lists them")
	}))
	return a
}

func (a *API) ServeHTTP(w http.ResponseWriter, r *http.Request) { a.mux.ServeHTTP(w, r) }

// guard lets a request through to its handler if it has the access, and sends the answer.
func (a *API) guard(needs access, handle handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		var result any
		err := a.admit(r, needs)
		if err == nil {
			result, err = handle(w, r)
		}
		if err != nil {
			writeProblem(w, err)
		} else if result != nil {
			writeJSON(w, "application/json", http.StatusOK, result)
		}
	})
}

//go:embed openapi.yaml
var description []byte

func getDescription(w http.ResponseWriter, _ *http.Request) (any, error) {
	w.Header().Set("Content-Type", "application/yaml")
	_, _ = w.Write(description) // a client that has gone needs no answer
	return nil, nil
}
