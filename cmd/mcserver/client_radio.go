package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"syscall"
	"time"

	"mcserver/internal/tools/radio"
)

// logOffTime is how long a radio may take to log off.
const logOffTime = 3 * time.Second

// withRadio runs use with a radio that is on, and logs it off even after an
// interrupt. The context that use gets ends with --timeout.
func (c *clientCommand) withRadio(ctx context.Context, opts radio.Options, use func(context.Context, *radio.Radio) error) error {
	ctx, cancel := context.WithTimeout(ctx, c.Timeout)
	defer cancel()
	r, err := radio.Start(ctx, opts)
	if err != nil {
		return c.withAdvice(err)
	}
	err = use(ctx, r)

	ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), logOffTime)
	defer cancel()
	if err := r.Close(ctx); err != nil { // only a warning, or an accepted alert would look failed
		fmt.Fprintln(c.errOut, "mcserver: warning: could not log off:", radio.Printable(err.Error()))
	}
	return c.withAdvice(err)
}

// withAdvice adds to an error what the user can do about it.
func (c *clientCommand) withAdvice(err error) error {
	refused, ok := errors.AsType[*radio.RefusedError](err)
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return fmt.Errorf("no answer from %s within %v; is the server running there?", c.Server, c.Timeout)
	case errors.Is(err, syscall.ECONNREFUSED):
		return fmt.Errorf("%s refused the connection; is the server running there?", c.Server)
	case !ok:
		return err
	case (refused.Status == 401 || refused.Status == 407) && c.Password == "":
		return fmt.Errorf("%w; give a password with --password or MCSERVER_PASSWORD", err)
	case refused.Status == 401 || refused.Status == 407:
		return fmt.Errorf("%w; check the user and the password", err)
	case refused.Status == 403 && len(refused.Warnings) == 0 && refused.Body.Info == nil: // mcserver gives one or the other
		return fmt.Errorf("%w; a core answers so to a wrong password or identity: check --password, --identity and --username", err)
	case refused.Status == 403 && len(refused.Warnings) == 0: // TS 24.379 has no warning text for a missing right
		return fmt.Errorf("%w; the user may lack the right, which \"mcserver history --user %s\" would name", err, c.User)
	case refused.Status == 404 && len(refused.Warnings) > 0 && strings.HasPrefix(refused.Warnings[0], "141 "):
		return fmt.Errorf("%w; the user was %s, so check --user and --domain", err, c.uri(c.User))
	}
	return err
}
