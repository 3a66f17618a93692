package delivery

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"mcserver/internal/mc"
)

func TestQueuedPostsShareSlotsAndSilenceDoesNotStopThem(t *testing.T) {
	run(t, "", func(b *bench) {
		message := text("configuration")
		for i := range 3 * postSlots {
			b.register(fmt.Sprint(i), 1)
			b.QueuePost(mc.UserID(fmt.Sprint(i)), "configuration", message)
		}
		sent := func(want int) {
			t.Helper()
			synctest.Wait()
			b.locked(func() {
				if len(b.sent) != want {
					t.Fatalf("%d have been sent, want %d", len(b.sent), want)
				}
			})
		}
		sent(postSlots)
		b.answer(200, "0:configuration 1:configuration")
		sent(postSlots + 2)
		b.Post("0", "locate", text("where"))
		sent(postSlots + 3)
		time.Sleep(2 * postSlotTime)
		sent(3*postSlots + 1)
	})
}
