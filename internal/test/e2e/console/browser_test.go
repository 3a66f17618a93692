package console

import (
	"context"
	"fmt"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"mcserver/internal/test/rig"
	"mcserver/internal/test/testkit"
)

// A tab is the console, open in a Chromium of its own.
type tab struct {
	t   *testing.T
	ctx context.Context
}

// open loads the console. An exception or a breach of its content security policy fails the test.
func (s site) open() tab {
	t := s.t
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(testkit.Tool(t, "chromium")), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("autoplay-policy", "document-user-activation-required"), chromedp.WSURLReadTimeout(time.Minute), chromedp.WindowSize(1600, 900))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, timeout := context.WithTimeout(context.Background(), 6*time.Minute)
	ctx, closeBrowser := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	messages := chromedp.Console(ctx)
	var listening sync.WaitGroup
	listening.Go(func() {
		for m, err := range messages {
			if err != nil {
				return
			}
			if m.IsException() || m.Source == "security" {
				t.Errorf("the page says: %s", m)
			}
		}
	})
	t.Cleanup(func() {
		closeTab()
		closeBrowser()
		timeout()
		listening.Wait()
	})
	b := tab{t, ctx}
	b.do(chromedp.Navigate(s.url("/")))
	return b
}

func (b tab) do(actions ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, actions...); err != nil {
		b.t.Fatal(err)
	}
}

// eval returns "" while the page is being replaced, or the expression throws.
func (b tab) eval(expression string) string {
	value, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+expression+")"))
	return value
}

// await waits for an expression to give a value that holds a text.
func (b tab) await(expression, want string) {
	b.t.Helper()
	for deadline := time.Now().Add(rig.Timeout); !strings.Contains(b.eval(expression), want); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			b.t.Fatalf("%s never held %q, and is %q. The page shows:\n%s", expression, want, b.eval(expression), b.eval("document.body.innerText"))
		}
	}
}

// hides waits for an element to be out of sight.
func (b tab) hides(selector string) {
	b.t.Helper()
	b.await(fmt.Sprintf("document.querySelector(%q).checkVisibility()", selector), "false")
}

// shows waits for an element to be visible with each of the texts.
func (b tab) shows(selector string, texts ...string) {
	b.t.Helper()
	for _, text := range texts {
		b.await(fmt.Sprintf("(e => e.checkVisibility() && e.innerText)(document.querySelector(%q))", selector), text)
	}
}

func (b tab) press(keys string) {
	b.t.Helper()
	b.do(chromedp.KeyEvent(keys))
}

// use reaches a control with the Tab key alone, and presses Enter there.
func (b tab) use(selector string) {
	b.t.Helper()
	b.reach(selector)
	b.press("\r")
}

// reach waits for a control to be shown, and moves the focus to it with the Tab key alone.
func (b tab) reach(selector string) {
	b.t.Helper()
	b.await(fmt.Sprintf("document.querySelector(%q).checkVisibility()", selector), "true")
	for range 80 {
		if b.eval(fmt.Sprintf("document.activeElement.matches(%q)", selector)) == "true" {
			return
		}
		b.press("\t")
	}
	b.t.Fatalf("the Tab key does not reach %s", selector)
}

func (b tab) signIn(token string) {
	b.t.Helper()
	b.await("document.activeElement.id", "token")
	b.press(token + "\r")
}
