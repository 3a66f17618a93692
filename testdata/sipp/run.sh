#!/usr/bin/env bash
# Plays the SIPp scenarios against a running server that has examples/site.yaml.
# It fails unless each recipient gets each notification exactly once. See docs/sipp.md.
set -euo pipefail

usage() {
	echo "usage: $0 [udp|tcp] [digest] [group] [individual] [adhoc] [peril] [affiliation] [emergency] [mcvideo] [mcdata] [all]" >&2
	exit 2
}

: "${SERVER:=127.0.0.1:5060}"
: "${TRUSTED:=127.0.0.1}"   # in sip.trusted, and the host of dispatch's fixed contact
: "${UNTRUSTED:=127.0.0.9}" # where alice sends from with digest
: "${RADIO_PORT:=5071}"     # where alice and bob receive
: "${ALERTS:=20}" "${RATE:=100}" "${PATIENCE:=10}"
: "${MCPTT_PSI:=}" "${MCVIDEO_PSI:=}" "${MCDATA_PSI:=}" # the service identities, if not the scenarios' own
here=$(cd "$(dirname "$0")" && pwd)
: "${RECEIVER:=$here/receive.xml}"

transport=u1 radios=$TRUSTED stories=()
for word; do
	case $word in
	udp) transport=u1 ;;
	tcp) transport=t1 ;;
	digest) radios=$UNTRUSTED && : "${ALICE_PASSWORD:?must be what the server was started with}" ;;
	group | individual | adhoc | peril | affiliation | emergency | mcvideo | mcdata) stories+=("$word") ;;
	all) stories+=(group individual adhoc peril affiliation emergency mcvideo mcdata) ;;
	*) usage ;;
	esac
done
((${#stories[@]})) || stories=(group individual adhoc peril)
command -v sipp >/dev/null || { echo "sipp is not installed (Debian: sip-tester)" >&2 && exit 2; }

work=$(mktemp -d)
receivers=() registered=()
common=(-nostdin -timer_resol 10 -ci 127.0.0.1 -buff_size 4194304 -trace_logs -trace_err)

fail() {
	echo "FAILED: $1" >&2
	awk 1 "$work"/*.errors >&2 2>/dev/null || true
	exit 1
}

# send USER SCENARIO [SIPP OPTION...] plays a scenario, once unless -m says otherwise.
send() {
	local user=$1 scenario=$2 from=$TRUSTED psi
	shift 2
	case $scenario in
	register) psi= ;;
	mcvideo-*) psi=$MCVIDEO_PSI ;;
	mcdata-*) psi=$MCDATA_PSI ;;
	*) psi=$MCPTT_PSI ;;
	esac
	[[ -z $psi ]] || set -- -set psi "$psi" "$@"
	[[ $user != alice ]] || from=$radios
	sipp "$SERVER" -sf "$here/$scenario.xml" -inf "$here/$user.csv" -t "$transport" -i "$from" -mi "$from" \
		-au "$user" -ap "${ALICE_PASSWORD:-none}" -m 1 -r "$RATE" -recv_timeout "${PATIENCE}s" \
		"${common[@]}" -log_file "$work/answer" -error_file "$work/send.errors" "$@" >/dev/null 2>&1
}

# must is send for a request that has to be accepted.
must() { send "$@" || fail "$1's $2.xml was not accepted by $SERVER"; }

# receive NAME IP PORT TRANSPORT [SIPP OPTION...] starts a receiver, and waits until it listens.
receive() {
	sipp -sf "$RECEIVER" -i "$2" -mi "$2" -p "$3" -t "$4" -bind_local "${@:5}" -trace_stat -stf "$work/$1.statistics" \
		"${common[@]}" -log_file "$work/$1.heard" -error_file "$work/$1.errors" >/dev/null 2>&1 &
	receivers+=($!)
	until [[ -s $work/$1.statistics ]] || ! kill -0 $! 2>/dev/null; do sleep 0.05; done
	sleep 0.1 # SIPp writes them as it fails, too
	kill -0 $! 2>/dev/null || fail "SIPp cannot receive on $2:$3"
}

finish() {
	for user in ${registered[@]+"${registered[@]}"}; do
		send "$user" register -key contact "$radios:$RADIO_PORT" -key expires 0 || true
	done
	kill ${receivers[@]+"${receivers[@]}"} 2>/dev/null || true
	wait
	rm -rf "$work"
}
trap finish EXIT

heard() { cat "$work"/*.heard 2>/dev/null | sort || true; }

# compare fails unless all that has been heard so far is all that is owed.
compare() {
	diff <(sort "$work/owed" | uniq -c) <(heard | uniq -c) >"$work/difference" ||
		fail "$1: the deliveries owed (<) are not those made (>)"$'\n'"$(grep '^[<>]' "$work/difference")"
}

# expect STEP TIMES NEWS RECIPIENT... waits for each recipient to hear the news that many times more.
expect() {
	local step=$1 times=$2 news=$3 deadline=$((SECONDS + PATIENCE)) user i
	shift 3
	for user; do
		for ((i = 0; i < times; i++)); do echo "$user $news"; done
	done >>"$work/owed"
	while (($(heard | wc -l) < $(wc -l <"$work/owed") && SECONDS <= deadline)); do sleep 0.05; done
	compare "$step"
	printf 'ok  %-44s %d x %d delivered\n' "$step" "$times" $#
}

group() {
	must alice alert -m "$ALERTS"
	expect "alice alerts the group" "$ALERTS" "alert true" bob dispatch
	must alice cancel
	expect "alice cancels" 1 "alert false" bob dispatch
	must alice alert
	expect "alice alerts again" 1 "alert true" bob dispatch
	must dispatch cancel-other -key owner sip:alice@example.org
	expect "dispatch cancels her alert" 1 "alert false" alice bob
}

individual() {
	must alice individual-alert -key target sip:dispatch@example.org
	expect "alice alerts dispatch alone" 1 "alert true" dispatch
	must alice individual-cancel -key target sip:dispatch@example.org
	expect "alice cancels that" 1 "alert false" dispatch
}

adhoc() {
	# A unit of latitude is 1.2 m, and alice is at 4553932.
	local near=(-key latitude 4554332 -key longitude 106931) far=(-key latitude 4563932 -key longitude 106931) id
	must bob move "${far[@]}"
	must alice adhoc-alert -key criteria "near:2000, role:dispatcher"
	id=$(<"$work/answer")
	expect "alice alerts dispatch and all within 2 km" 1 "adhoc-alert true" dispatch
	must bob move "${near[@]}"
	expect "bob comes near" 1 "adhoc-alert true" bob
	must bob move "${far[@]}"
	expect "bob moves away" 1 "adhoc-alert false" bob
	must alice adhoc-modify -key group "$id" -key criteria "near:20000, role:dispatcher"
	expect "alice widens it to 20 km" 1 "adhoc-alert true" bob
	must alice adhoc-cancel -key group "$id"
	expect "alice cancels the ad hoc alert" 1 "adhoc-alert false" bob dispatch
}

peril() {
	must alice peril-call -d 1000
	expect "alice calls in imminent peril, and hangs up" 1 "call mcpttp.10" bob dispatch
	must alice call -d 1000
	expect "an ordinary call finds the state still set" 1 "call mcpttp.10" bob dispatch
	must dispatch peril-cancel
	expect "dispatch cancels the state" 1 "imminentperil false" alice bob
	must alice call -d 1000
	expect "the next call has normal priority" 1 "call mcpttp.0" bob dispatch
}

affiliation() {
	local user
	for user in alice bob dispatch; do
		must "$user" affiliate -key expires 4294967295
		must "$user" affiliations
		[[ $(<"$work/answer") == sip:fire@example.org ]] || fail "$user's NOTIFY does not show the affiliation"
	done
	must alice alert
	expect "all affiliate, and alice alerts" 1 "alert true" bob dispatch
	must alice cancel
	expect "alice cancels, and all de-affiliate" 1 "alert false" bob dispatch
	for user in alice bob dispatch; do must "$user" affiliate -key expires 0; done
}

emergency() {
	must alice emergency-call -d 1000
	expect "alice makes an emergency call, and hangs up" 1 "call mcpttp.15" bob dispatch
	must dispatch emergency-cancel
	expect "dispatch cancels the emergency" 1 "emergency false" alice bob
}

# alert_in SERVICE raises and cancels a group alert of another service than MCPTT.
alert_in() {
	must alice "$1-alert"
	expect "alice alerts the group in $1" 1 "$1 alert true" bob dispatch
	must alice "$1-cancel"
	expect "alice cancels in $1" 1 "$1 alert false" bob dispatch
}

mcvideo() { alert_in mcvideo; }
mcdata() { alert_in mcdata; }

receive dispatch "$TRUSTED" 5070 t1 -set leaves 1 # so that a call ends when alice hangs up
receive radios "$radios" "$RADIO_PORT" "$transport"
for user in alice bob; do
	must "$user" register -key contact "$radios:$RADIO_PORT" -key expires 600
	registered+=("$user")
done
for story in "${stories[@]}"; do "$story"; done
sleep 0.5 # for any delivery too many
compare "at the end"
echo "PASSED: $(heard | wc -l) deliveries, none missing and none extra"
