package delivery

// outcomeOf says what the final response to an attempt, or its timeout, means.
// Only the radio's own acceptance ends a delivery.
func outcomeOf(status int) Outcome {
	switch status {
	case 202: // a store-and-forward server has it, and the radio may never get it
		return Held
	case 400, 405, 406, 413, 414, 415, 416, 420, 421, 488, 493: // "not this": the same message would fare no better
		return Refused
	}
	if status/100 == 2 {
		return Acknowledged
	}
	return Failed // "not now": no answer, a busy radio, or a proxy that cannot reach it
}

// mayHaveArrived is false only if the radio cannot have seen the message.
func (a *Attempt) mayHaveArrived() bool { return a.sent && a.status != 404 && a.status != 480 }
