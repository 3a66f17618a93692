package store

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// feed applies an entry to a table, and returns its messages.
func feed(t *table, e entry) [][]byte {
	messages, err := e.messages()
	for _, message := range messages {
		err = errors.Join(err, t.offer(t.position+1, message))
	}
	if err != nil {
		panic(err)
	}
	return messages
}

// A node that misses part of the log and jumps to a snapshot must end as one that
// read it all, and its watcher must end with the same live records.
func TestJumpingTableAgreesWithTheLog(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		steady, jumping := newTable(true), newTable(rapid.Bool().Draw(t, "keepRecent"))
		keys := []string{"a", "b", "c"}
		watched, after := map[string]Record{}, uint64(0)
		write := func(e entry, missed bool) {
			if messages := feed(steady, e); !missed {
				_ = jumping.offer(steady.position, messages[0]) // steady has taken it
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"commit": func(t *rapid.T) {
				r := steady.get(rapid.SampledFrom(keys).Draw(t, "key"))
				r.Value = rapid.SliceOfN(rapid.Byte(), 0, 1).Draw(t, "value")
				r.Revision *= rapid.Uint64Range(0, 1).Draw(t, "fresh")
				write(entry{kind: commitEntry, records: []Record{r}}, rapid.Bool().Draw(t, "missed"))
			},
			"forget": func(*rapid.T) {
				if limit := steady.lastTombstoneBefore(time.Now().Add(time.Hour)); limit > 0 {
					write(entry{kind: forgetEntry, position: limit}, true)
				}
			},
			"catch up": func(t *rapid.T) {
				snapshot, _ := steady.snapshot()
				jumping.jump(snapshot)
				var writes []Record
				writes, after, _ = jumping.since(after)
				for _, r := range writes {
					if r.Revision <= watched[r.Key].Revision {
						t.Fatalf("the watcher went back from %v to %v", watched[r.Key], r)
					}
					watched[r.Key] = r
				}
				for _, key := range keys {
					want := steady.get(key)
					if got := jumping.get(key); !reflect.DeepEqual(got, want) || !slices.Equal(watched[key].Value, want.Value) {
						t.Fatalf("the table has %v and the watcher %v, want %v", got, watched[key], want)
					}
				}
			},
		})
	})
}

func TestWatcherFarBehindGetsTheLastVersions(t *testing.T) {
	table := newTable(true)
	for i := range maxRecent/(700<<10) + 2 {
		r := table.get(fmt.Sprint(i % 2))
		r.Value = make([]byte, 700<<10)
		feed(table, entry{kind: commitEntry, records: []Record{r}})
	}
	if writes, _, gap := table.since(table.position - 5); len(writes) != 5 || gap {
		t.Errorf("a watcher 5 behind got %d writes; gap: %v", len(writes), gap)
	}
	if writes, _, gap := table.since(0); len(writes) != 2 || writes[1].Revision != table.position || !gap {
		t.Errorf("a watcher from the start got %d writes; gap: %v", len(writes), gap)
	}
}

func TestRestoredRecordsComeAfterAGap(t *testing.T) {
	table := newTable(true)
	feed(table, entry{kind: restoreEntry, records: []Record{{Key: "restored", Value: []byte("v")}}})
	writes, position, gap := table.since(0)
	if len(writes) != 1 || !gap {
		t.Errorf("the restore gave %d writes; gap: %v", len(writes), gap)
	}
	feed(table, entry{kind: commitEntry, records: []Record{{Key: "later", Value: []byte("v")}}})
	if writes, _, gap := table.since(position); len(writes) != 1 || gap {
		t.Errorf("the commit after it gave %d writes; gap: %v", len(writes), gap)
	}
}

func TestCommitPublishedTwiceKeepsItsFirstOutcome(t *testing.T) {
	table := newTable(false)
	e := entry{kind: commitEntry, id: table.expect(), records: []Record{{Key: "k", Value: []byte("v")}}}
	feed(table, e)
	feed(table, e)
	if got := table.collect(e.id); !slices.Equal(got, []Result{{Revision: 1}}) {
		t.Errorf("got %v", got)
	}
}

func TestIncompleteEntryIsDropped(t *testing.T) {
	table := newTable(false)
	parts, err := entry{kind: commitEntry, records: []Record{{Key: "torn", Value: noise(2 << 20)}}}.messages()
	check(t, err)
	check(t, table.offer(1, parts[0]))
	feed(table, entry{kind: commitEntry, records: []Record{{Key: "whole", Value: noise(1 << 20)}}})
	if records, _ := table.live(); len(records) != 1 || records[0].Key != "whole" {
		t.Errorf("%d records are live", len(records))
	}
}

func TestMembershipDropsOnlySilentNodes(t *testing.T) {
	r := newMembership([]Member{{Node: "a"}, {Node: "b"}, {Node: "c"}})
	for heartbeats := 1; heartbeats <= 2*maxMissedHeartbeats; heartbeats++ {
		r.heartbeat(Member{Node: "a"})
		r.heartbeat(Member{Node: "b"})
		if _, listed := r["c"]; listed != (heartbeats <= maxMissedHeartbeats) || len(r) < 2 {
			t.Fatalf("after %d heartbeats the members are %v", heartbeats, r.members())
		}
	}
}

func FuzzAssembler(f *testing.F) {
	for _, e := range []entry{
		{kind: commitEntry, id: 7, records: []Record{{"key", 3, make([]byte, 1000)}}},
		{kind: snapshotEntry, position: 9, records: []Record{{Key: "gone", Revision: 4}}, members: []Member{{"a", []byte("info")}}},
	} {
		messages, err := e.messages()
		check(f, err)
		f.Add(messages[0])
	}
	f.Fuzz(func(t *testing.T, message []byte) {
		e, complete, err := new(assembler).add(message)
		if err != nil && !errors.Is(err, ErrDamaged) && !errors.Is(err, ErrNewerFormat) {
			t.Errorf("an error of no known kind: %v", err)
		}
		if !complete {
			return
		}
		if again, err := decodeEntry(e.encode()); err != nil || !reflect.DeepEqual(again, e) {
			t.Errorf("%v came back as %v, %v", e, again, err)
		}
	})
}
