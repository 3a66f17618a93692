package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"mcserver/internal/admin/spreadsheet"
	"mcserver/internal/history"
	"mcserver/internal/mc"
)

type historyCommand struct {
	apiFlags
	Since string `help:"From this time: 2026-03-01T14:30:00Z, a local 2026-03-01 or '2026-03-01 14:30', or how long ago, such as 90m or 7d." placeholder:"TIME"`
	Until string `help:"Up to this time." placeholder:"TIME"`
	User  string `help:"Only what this user asked for, or was sent." placeholder:"ID"`
	Group string `help:"Only what concerns this group." placeholder:"ID"`
	Kind  string `help:"Only entries of this kind: request or delivery." placeholder:"KIND"`
	Limit uint   `help:"How many entries, newest first; 0 is all." default:"100"`
}

func (c *historyCommand) Run(ctx context.Context, k *kong.Context) error {
	query := url.Values{"user": {c.User}, "group": {c.Group}, "kind": {c.Kind}}
	for name, text := range map[string]string{"since": c.Since, "until": c.Until} {
		if text == "" {
			continue
		}
		at, err := parseTime(text, time.Now())
		if err != nil {
			return fmt.Errorf("--%s: %w", name, err)
		}
		query.Set(name, at.UTC().Format(time.RFC3339Nano))
	}
	entries, more, err := fetch[history.Entry](ctx, c.apiFlags, "history", query, c.Limit)
	if more {
		defer fmt.Fprintf(k.Stderr, "These are the newest %d entries; --limit 0 gives all.\n", len(entries))
	}
	switch {
	case err != nil:
		return err
	case c.JSON:
		return printJSON(k.Stdout, entries)
	case c.CSV:
		return spreadsheet.Write(k.Stdout, history.Table(entries))
	case len(entries) == 0:
		_, err := fmt.Fprintln(k.Stdout, "Nothing matches.")
		return err
	}
	rows := [][]string{{"TIME", "KIND", "WHAT", "USER", "ABOUT", "RESULT", "DETAIL"}}
	for _, e := range entries {
		rows = append(rows, []string{e.Time.Local().Format(time.DateTime), e.Kind, e.Procedure, string(e.User),
			cmp.Or(string(e.Group), string(e.Target)), entryResult(e), entryDetail(e)})
	}
	return printTable(k.Stdout, rows)
}

func entryResult(e history.Entry) string {
	if e.Status == 0 {
		return cmp.Or(e.Outcome, "passed on")
	}
	return cmp.Or(e.Outcome, strconv.Itoa(e.Status))
}

func entryDetail(e history.Entry) string {
	const named = 3
	if len(e.Recipients) > named {
		return fmt.Sprintf("to %d recipients", len(e.Recipients))
	}
	if len(e.Recipients) > 0 {
		return "to " + strings.Join(mc.Users(e.Recipients).Strings(), ", ")
	}
	detail := cmp.Or(e.Why, e.Criteria)
	if e.Via != "" {
		return strings.TrimSpace(detail + " (via " + e.Via + ")")
	}
	return detail
}

// parseTime reads a time, in now's zone unless it names one, or how long before now.
func parseTime(text string, now time.Time) (time.Time, error) {
	if ago, err := time.ParseDuration(text); err == nil && ago >= 0 {
		return now.Add(-ago), nil
	}
	if digits, ok := strings.CutSuffix(text, "d"); ok {
		if days, err := strconv.ParseUint(digits, 10, 16); err == nil {
			return now.Add(-time.Duration(days) * 24 * time.Hour), nil
		}
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		if at, err := time.ParseInLocation(layout, strings.Replace(text, " ", "T", 1), now.Location()); err == nil {
			return at, nil
		}
	}
	return time.Time{}, errors.New("expected a time such as 2026-03-01 or 2026-03-01T14:30:00Z, or how long ago, such as 90m or 7d")
}
