package main

import (
	"io"
	stdlog "log"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"mcserver/internal/logqueue"
)

func newLogger(w io.Writer, format string, level slog.Leveler) *slog.Logger {
	options := &slog.HandlerOptions{Level: level}
	if format == "json" {
		return slog.New(slog.NewJSONHandler(w, options))
	}
	return slog.New(slog.NewTextHandler(w, options))
}

// newQueuedLogger returns a server's logger, which a full or closed standard error neither blocks nor kills.
func newQueuedLogger(format string, level slog.Leveler) (*slog.Logger, *logqueue.Queue) {
	signal.Ignore(syscall.SIGPIPE)
	queue := logqueue.New(os.Stderr, func(w io.Writer, lines uint64) {
		newLogger(w, format, slog.LevelWarn).Warn("log lines were dropped, because standard error did not take them", "lines", lines)
	})
	stdlog.SetOutput(queue) // for libraries that use Go's default logger
	return newLogger(queue, format, level), queue
}
