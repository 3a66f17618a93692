package xmlbody

import "mcserver/internal/mc"

// A Service is one of the three mission critical services. The zero value is MCPTT.
type Service = mc.Service

// The services.
const (
	MCPTT   Service = mc.MCPTT
	MCVideo Service = mc.MCVideo
	MCData  Service = mc.MCData
)

// A Position is where someone was. Its fields are Lat and Lon in WGS 84 degrees,
// Heading in degrees clockwise from north and Speed in km/h (each nil when unknown),
// and At, the time of the measurement (zero when unknown).
type Position = mc.Position

// A Cell is a string that holds an ECGI or an NCGI: three digits of MCC, three of MNC, and 28 or 36 bits.
type Cell = mc.Cell
