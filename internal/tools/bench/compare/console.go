package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync"
	"time"

	"mcserver/internal/tools/bench"
)

// consoleRefresh is how often the console reads the recipients of the alert that it shows.
const consoleRefresh = 1500 * time.Millisecond

// console times fan-outs while a console shows another alert to 3,000 members, and follows the feed.
// The browser itself is left out, since it runs on the dispatcher's machine.
func (l *lab) console(ctx context.Context) error {
	var servers [2]*subject
	for i := range servers {
		s, err := l.mcserver(ctx, l.site("tcp", oneGroup(3000), bench.Fleet{Name: "shown", Groups: 1, Members: 3000}))
		if err != nil {
			return err
		}
		if _, err := s.Run(ctx, bench.Load{Fleet: "shown", Alerts: 1, Standing: true}); err != nil {
			return err
		}
		servers[i] = s
	}
	watched, alone := servers[0], servers[1]
	shown, err := l.newestAlert(ctx, watched)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	var watching sync.WaitGroup
	defer watching.Wait()
	defer cancel(nil)
	watching.Go(func() {
		cancel(errors.Join(errors.New("the event stream has ended"), l.get(ctx, watched.admin+"/v1/events", io.Discard)))
	})
	watching.Go(func() {
		cancel(errors.Join(errors.New("the feed has ended"), l.get(ctx, watched.admin+"/v1/feed", io.Discard)))
	})
	watching.Go(func() {
		for sleep(ctx, consoleRefresh) == nil {
			if err := l.get(ctx, watched.admin+"/v1/alerts/"+shown+"/deliveries?limit=10000", io.Discard); err != nil {
				cancel(err)
			}
			if err := l.get(ctx, watched.admin+"/v1/incidents?open=true&limit=200", io.Discard); err != nil {
				cancel(err)
			}
		}
	})
	costs, err := l.interleave(ctx, watched, alone)
	if errors.Is(err, context.Canceled) {
		return context.Cause(ctx)
	} else if err != nil {
		return err
	}
	// An open console costs CPU per second, not per delivery. The CPU ratio
	// therefore depends on the pauses between rounds, and has no target.
	return l.add(
		measure("An open console, 3,000 members: last delivery", costs[0].last, "ms").against("none", costs[1].last).within(1.1),
		measure("An open console, 3,000 members: CPU per delivery", costs[0].cpu, "µs").against("none", costs[1].cpu))
}

func (l *lab) newestAlert(ctx context.Context, s *subject) (id string, err error) {
	var answer bytes.Buffer
	if err := l.get(ctx, s.admin+"/v1/alerts", &answer); err != nil {
		return "", err
	}
	var page struct{ Items []struct{ ID string } }
	if err := json.Unmarshal(answer.Bytes(), &page); err != nil || len(page.Items) == 0 {
		return "", errors.Join(errors.New("the API lists no alert"), err)
	}
	return page.Items[0].ID, nil
}

func (l *lab) get(ctx context.Context, url string, into io.Writer) error {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return err
	}
	req.Header.Set("Authorization", "Bearer "+l.token)
	response, err := http.DefaultClient.Do(req)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("GET %s: %s", url, response.Status)
	}
	_, err = io.Copy(into, response.Body)
	return err
}
