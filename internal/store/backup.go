package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"
)

// Backup writes all records and journals to w. If a server is running on the
// directory, it asks that server; otherwise it opens the store itself, which for
// a node of a cluster needs a majority. On an error, w holds no usable backup.
func Backup(ctx context.Context, opts Options, w io.Writer) error {
	if _, err := os.Stat(filepath.Join(opts.Dir, formatFile)); err != nil {
		return fmt.Errorf("%s is not a data directory: %w", opts.Dir, err)
	}
	s, err := Open(ctx, opts)
	if errors.Is(err, ErrLocked) {
		return fetchBackup(ctx, opts.Dir, w)
	}
	if err != nil {
		return err
	}
	return errors.Join(s.dump(ctx, w), s.Close())
}

// dump writes the journals before the records, so that while the store is in
// use the ledger is never ahead of the incidents that it refers to.
func (s *Store) dump(ctx context.Context, w io.Writer) error {
	archive := newArchiveWriter(w)
	for _, name := range journalNames {
		_, err := s.Journal(name).Replay(ctx, time.Time{}, func(_ uint64, data []byte) error {
			return archive.add(item{kind: batchItem, name: name, data: data})
		})
		if err != nil {
			return fmt.Errorf("back up the %s: %w", name, err)
		}
	}
	records, _, err := s.Load(ctx)
	if err != nil {
		return fmt.Errorf("back up the records: %w", err)
	}
	for _, r := range records {
		if err := archive.add(item{kind: recordItem, name: r.Key, data: r.Value}); err != nil {
			return err
		}
	}
	return archive.close()
}

// Restore opens the store, fills it from a backup and closes it. For a cluster,
// give one node's options while that node is stopped and the two others run.
// It returns the records that the store then holds.
func Restore(ctx context.Context, opts Options, r io.Reader) ([]Record, error) {
	s, err := Open(ctx, opts)
	if err != nil {
		return nil, err
	}
	err = s.Restore(ctx, r)
	records, _ := s.table.live()
	return records, errors.Join(err, s.Close())
}

// Restore fills an empty store from a backup. It writes nothing if the store has
// a record or a batch (ErrNotEmpty), or if the backup is damaged or too new.
// Revisions, sequences and the times of batches are not kept: they are assigned anew.
func (s *Store) Restore(ctx context.Context, r io.Reader) error {
	if err := s.checkEmpty(ctx); err != nil {
		return err
	}
	// The backup is read twice, and r may be a pipe.
	spool, err := os.Create(s.dir.path("restore.spool"))
	if err != nil {
		return err
	}
	defer os.Remove(spool.Name())
	defer spool.Close()
	if err := readArchive(io.TeeReader(r, spool), func(item) error { return ctx.Err() }); err != nil {
		return err
	}
	if _, err := spool.Seek(0, io.SeekStart); err != nil {
		return err
	}

	if err := s.dir.writeFile(restoringFile, nil); err != nil {
		return err
	}
	if err := s.fill(ctx, spool); err != nil {
		return fmt.Errorf("the restore is incomplete, so empty the store before trying again: %w", err)
	}
	return s.dir.remove(restoringFile)
}

func (s *Store) checkEmpty(ctx context.Context) error {
	records, _, err := s.Load(ctx)
	if err != nil {
		return err
	}
	if len(records) > 0 {
		return fmt.Errorf("%w: it holds %d records", ErrNotEmpty, len(records))
	}
	for _, name := range journalNames {
		size, err := s.Journal(name).Bytes(ctx)
		if err != nil {
			return err
		}
		if size > 0 {
			return fmt.Errorf("%w: its %s holds %d bytes", ErrNotEmpty, name, size)
		}
	}
	return nil
}

func (s *Store) fill(ctx context.Context, backup io.Reader) error {
	var pending []Record
	var size int
	commit := func() error {
		for _, result := range s.commit(ctx, restoreEntry, pending) {
			if result.Err != nil {
				return result.Err
			}
		}
		pending, size = nil, 0
		return nil
	}
	err := readArchive(backup, func(it item) error {
		if it.kind == batchItem {
			_, err := s.Journal(it.name).stream.append(ctx, [][]byte{pack(it.data)}, nil)
			return err
		}
		// An empty store may still hold the key's tombstone.
		record := Record{it.name, s.table.get(it.name).Revision, it.data}
		pending, size = append(pending, record), size+record.size()
		if size < maxBatch/2 {
			return nil
		}
		return commit()
	})
	if err != nil {
		return err
	}
	return commit()
}
