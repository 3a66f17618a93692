// @ts-check
// What the pages read of the API, as in ../api/openapi.yaml. This file is for tsc, and is not served.

/**
 * @typedef {{read_only: boolean, domain: string, operator?: string, user?: string, tile_url?: string}} Session
 * @typedef {{lat: number, lon: number, at?: string}} Position
 * @typedef {'real' | 'false' | 'exercise'} Outcome
 */

/**
 * @template T
 * @typedef {{items: T[], total?: number, next?: string}} Page
 */

/**
 * @typedef {object} Incident
 * @property {string} id
 * @property {string} kind
 * @property {string} service
 * @property {string} user
 * @property {string} [alias]
 * @property {string} [organization]
 * @property {string} [group]
 * @property {string} [target]
 * @property {string} [partner]
 * @property {string} raised
 * @property {Position} [position]
 * @property {string[]} [cells]
 * @property {string} [criteria]
 * @property {string} [information]
 * @property {Position} [latest] Where the sender has last moved to.
 * @property {Record<string, string | undefined>} [names]
 * @property {boolean} active
 * @property {string} [alert] The ID of its alert or state, while that is active.
 * @property {string} [ended]
 * @property {string} [ended_by]
 * @property {string} [refused]
 * @property {string} [warning]
 * @property {boolean} [escalated]
 * @property {string} [taken]
 * @property {string} [taken_by]
 * @property {boolean} open
 * @property {string} [closed]
 * @property {string} [closed_by]
 * @property {Outcome} [outcome]
 * @property {IncidentEvent[]} [timeline]
 * @property {Recipient[]} [recipients]
 * @property {Position[]} [track]
 */

/**
 * @typedef {object} IncidentEvent
 * @property {string} time
 * @property {string} type
 * @property {string} [by]
 * @property {string} [via]
 * @property {Position} [position]
 * @property {string[]} [cells]
 * @property {string} [criteria]
 * @property {string} [information]
 * @property {string[]} [users]
 * @property {string} [state]
 * @property {number} [status]
 * @property {string} [text]
 * @property {Outcome} [outcome]
 */

/**
 * @typedef {object} Recipient
 * @property {string} user
 * @property {string} state
 * @property {string} [why]
 * @property {string} [entered]
 * @property {string} [told]
 * @property {string} [left]
 * @property {string} [told_of_cancel]
 * @property {boolean} [escalated]
 */

/**
 * A subject is an entry on the board: an active alert or state, or an open incident that has neither.
 * @typedef {object} Subject
 * @property {string} id
 * @property {string} kind
 * @property {string} [user]
 * @property {string} [group]
 * @property {string} [target]
 * @property {boolean} [call]
 * @property {Position[]} [track]
 * @property {string} [warning]
 * @property {Incident} [incident] Missing if it has no record yet.
 * @property {boolean} [recordOnly] There is no active alert or state to act on.
 */

/**
 * @typedef {{members: number, registered?: number, affiliated?: number, reachable?: number, doubtful?: number}} GroupService
 * @typedef {{id: string, name?: string, adhoc: boolean, disabled: boolean, services: Record<string, GroupService | undefined>}} Group
 * @typedef {{reachable: boolean, doubtful?: boolean, why?: string, heard?: string, affiliations?: string[]}} UserService
 * @typedef {{user: string, established: boolean, audio: string, floor: string}} Leg
 * @typedef {{id: string, kind: string, group?: string, caller: string, codec: string, legs: Leg[]}} Call
 * @typedef {{recipients: string[], unreachable: string[], warning?: string}} Preview
 */

/**
 * @typedef {object} User
 * @property {string} id
 * @property {string} [name]
 * @property {string} [role]
 * @property {string} [organization]
 * @property {{why?: string}[]} registrations
 * @property {Record<string, UserService>} services
 * @property {Position} [position]
 */

export {};
