package logbook

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"mcserver/internal/delivery"
	"mcserver/internal/mc"
)

// RecordTable returns records as rows under a heading.
func RecordTable(records []*Record) [][]string {
	rows := [][]string{{"incident", "raised", "kind", "service", "user", "group", "target", "lat", "lon", "criteria", "information",
		"active", "ended", "ended_by", "refused", "warning", "taken", "taken_by", "closed", "closed_by", "outcome"}}
	for _, r := range records {
		lat, lon := coordinates(r.Position)
		rows = append(rows, []string{r.ID, moment(r.Raised), string(r.Kind), r.Service.String(), string(r.User), string(r.Group),
			string(r.Target), lat, lon, r.Criteria, r.Information, strconv.FormatBool(r.Active), moment(r.Ended), string(r.EndedBy),
			r.Refused, r.Warning, moment(r.Taken), string(r.TakenBy), moment(r.Closed), string(r.ClosedBy), string(r.Outcome)})
	}
	return rows
}

// TimelineTable returns events as rows under a heading. Each user that an event names has a row.
func TimelineTable(timeline []Event) [][]string {
	rows := [][]string{{"incident", "time", "type", "kind", "service", "user", "alias", "organization", "group", "target", "by", "via",
		"lat", "lon", "cells", "criteria", "information", "state", "status", "text", "outcome", "recipient"}}
	for _, e := range timeline {
		lat, lon := coordinates(e.Position)
		var cells []string
		for _, cell := range e.Cells {
			cells = append(cells, string(cell))
		}
		status, users := "", e.Users
		if e.Status != 0 {
			status = strconv.Itoa(e.Status)
		}
		if len(users) == 0 {
			users = []mc.UserID{""}
		}
		text := cmp.Or(e.Text, whyNot(delivery.Outcome(e.State), e.Status))
		for _, u := range users {
			rows = append(rows, []string{e.Incident, moment(e.Time), string(e.Type), string(e.Kind), e.Service.String(), string(e.User),
				string(e.Alias), e.Organization, string(e.Group), string(e.Target), string(e.By), e.Via, lat, lon,
				strings.Join(cells, " "), e.Criteria, e.Information, e.State, status, text, string(e.Outcome), string(u)})
		}
	}
	return rows
}

func moment(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format("2006-01-02T15:04:05.000Z")
}

func coordinates(p *mc.Position) (lat, lon string) {
	if p == nil {
		return "", ""
	}
	return strconv.FormatFloat(p.Lat, 'f', 6, 64), strconv.FormatFloat(p.Lon, 'f', 6, 64)
}
