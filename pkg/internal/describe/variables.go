package describe

// Each table has a line a name: the name, a blank, the text.

const variables = `
battery.alarm.threshold When the beeper starts to sound on battery
battery.capacity What the battery holds, in amp-hours
battery.capacity.nominal What the battery holds when new, in amp-hours
battery.charge How full the battery is, in percent
battery.charge.approx Roughly how full the battery is, such as <85, in percent
battery.charge.low Charge at which the battery counts as low, in percent
battery.charge.restart Charge needed before the load is switched on again, in percent
battery.charge.warning Charge at which the UPS starts to warn, in percent
battery.charger.status What the charger is doing: charging, discharging, floating or resting
battery.charger.type How the charger treats the battery, such as ABM
battery.current.total Current through all battery packs together, in amps
battery.date When the battery was put in
battery.date.maintenance When the battery is next due for service or replacement
battery.energysave Whether the UPS switches itself off on battery when it has almost no load
battery.energysave.delay How long the load must be light before the UPS switches itself off, in minutes
battery.energysave.load Load under which the UPS switches itself off on battery, in percent
battery.energysave.realpower Load under which the UPS switches itself off on battery, in watts
battery.mfr.date When the battery was made
battery.packs How many battery packs are built in
battery.packs.bad How many battery packs have failed
battery.packs.external How many extra battery packs are attached
battery.protection Whether the UPS switches off before it drains the battery completely
battery.runtime How long the battery would last at the present load, in seconds
battery.runtime.low Time left at which the battery counts as low, in seconds
battery.runtime.restart Time the battery must be good for before the load is switched on again, in seconds
battery.status The device's verdict on the health of its battery
battery.temperature.cell.max Temperature of the warmest cell, in degrees Celsius
battery.temperature.cell.min Temperature of the coolest cell, in degrees Celsius
battery.type What kind of cells the battery has, such as PbAc for lead-acid
battery.voltage.cell.max Voltage of the highest cell, in volts
battery.voltage.cell.min Voltage of the lowest cell, in volts
battery.voltage.high Voltage of a full battery, in volts
battery.voltage.low Voltage of an empty battery, in volts
device.contact Who looks after the device
device.count How many devices the daisy chain has
device.description Free text about the device
device.location Where the device stands
device.macaddr Hardware address of the device's network card
device.mfr Who made the device
device.model The maker's name for this product
device.part The maker's part number
device.serial The number that tells this device from others of its model
device.type Kind of device: ups, pdu, scd (solar), psu or ats (transfer switch)
device.uptime Time since the device started, in seconds
device.usb.version USB version that the device's firmware declares
driver.debug How much the driver logs; 0 is least
driver.flag.allow_killpower Whether the command driver.killpower may cut the power
driver.name Which driver reads the device
driver.state What the driver is busy with, such as starting, polling or reconnecting
driver.version Release that the driver belongs to
driver.version.data Which table of device knowledge the driver uses, and its version
driver.version.internal The driver's own version number
driver.version.usb How the driver reaches USB, and that library's version
experimental.ups.mode.buzzwords Modes in force, by the maker's own names, such as vendor:eaton:ECO
input.bypass.switch.off Set this to leave bypass
input.bypass.switch.on Set this to go to bypass
input.bypass.switchable Whether the UPS may go to bypass by itself on overload or out of tolerance
input.eco.switchable Choice between normal and high-efficiency (ECO) running
input.frequency.extended Whether a wider range of mains frequency is accepted
input.phase.shift Phase angle between the two sources, in degrees
input.quality The device's verdict on the mains
input.sensitivity How readily disturbed mains sends the UPS to battery
input.source Which source feeds the load
input.source.preferred Which source is used when both are good
input.transfer.boost.high Top of the range in which low mains is stepped up, in volts
input.transfer.boost.low Bottom of the range in which low mains is stepped up, in volts
input.transfer.bypass.forced Whether the UPS may switch to and from bypass by itself
input.transfer.bypass.high Highest mains at which bypass is used, in volts
input.transfer.bypass.low Lowest mains at which bypass is used, in volts
input.transfer.bypass.outlimits Whether the UPS goes to bypass when out of tolerance
input.transfer.bypass.overload Whether the UPS goes to bypass when overloaded
input.transfer.delay How long mains must be back before the UPS returns to it, in seconds
input.transfer.eco.high Highest mains at which ECO mode is used, in volts
input.transfer.eco.low Lowest mains at which ECO mode is used, in volts
input.transfer.frequency.bypass.range How far the frequency may stray for bypass to be used, in percent
input.transfer.frequency.eco.range How far the frequency may stray for ECO mode to be used, in percent
input.transfer.high Mains above which the UPS goes to battery, in volts
input.transfer.high.max The most that input.transfer.high can be set to, in volts
input.transfer.high.min The least that input.transfer.high can be set to, in volts
input.transfer.hysteresis How far mains must recover past a limit before the UPS switches back, in volts
input.transfer.low Mains below which the UPS goes to battery, in volts
input.transfer.low.max The most that input.transfer.low can be set to, in volts
input.transfer.low.min The least that input.transfer.low can be set to, in volts
input.transfer.reason Why the UPS last went to battery
input.transfer.trim.high Top of the range in which high mains is stepped down, in volts
input.transfer.trim.low Bottom of the range in which high mains is stepped down, in volts
input.voltage.extended Whether a wider range of mains voltage is accepted
input.voltage.fault Mains at the time of the last disturbance, in volts
ambient.count How many sensors there are
outlet.count How many outlets there are
outlet.group.count How many outlet groups there are
outlet.switchable Whether the device can switch its outlets
output.inverter.latency Gap between the loss of mains and the inverter taking over, in seconds
server.info The server's name, version and home page
server.version Release that the server belongs to
ups.alarm What is wrong at the moment, in the device's words
ups.beeper.status Whether the beeper is enabled, disabled or muted
ups.contacts State of the UPS's inputs for outside switches
ups.date The day by the UPS's own clock
ups.delay.reboot Wait before a requested power cycle begins, in seconds
ups.delay.shutdown Wait between a shutdown command and the power going off, in seconds
ups.delay.start Wait before the power comes back on, in seconds
ups.display.language Language of the UPS's display
ups.efficiency Share of the power drawn that reaches the load, in percent
ups.firmware Version of the software in the UPS
ups.firmware.aux Version of the software in a second unit, such as the network card
ups.id A name for this UPS, chosen by its owner
ups.load How much of the UPS's capacity is in use, in percent
ups.load.energysave Load under which the UPS saves energy, in percent
ups.load.high Load at which the UPS reports overload, in percent
ups.mfr Who made the UPS
ups.mfr.date When the UPS was made
ups.mode How the load is fed: online, line-interactive or bypass
ups.model The maker's name for this UPS
ups.power Apparent power that the load draws, in volt-amps
ups.power.nominal Apparent power that the UPS is built for, in volt-amps
ups.productid Product number on the USB bus, in hexadecimal
ups.realpower Power that the load uses, in watts
ups.realpower.nominal Power that the UPS is built for, in watts
ups.serial The number that tells this UPS from others of its model
ups.shutdown Whether the UPS obeys commands to cut the power
ups.start.auto Whether the load is switched on when mains returns
ups.start.battery Whether the UPS can be switched on without mains
ups.start.reboot Whether the UPS may start again on battery alone
ups.status State in short words, such as OL (on mains), OB (on battery) and LB (battery low)
ups.temperature How warm it is inside the UPS, in degrees Celsius
ups.test.date When the UPS last tested itself
ups.test.interval How often the UPS tests itself, in seconds
ups.test.result How the last self-test went
ups.time The time of day by the UPS's own clock
ups.timer.reboot Countdown to a power cycle, in seconds
ups.timer.shutdown Countdown to the power going off, in seconds
ups.timer.start Countdown to the power coming on, in seconds
ups.type How the UPS is built, such as offline, line-interactive or online
ups.vendorid Maker's number on the USB bus, in hexadecimal
ups.watchdog.status Whether the UPS cycles the power when the host falls silent
`

const lineDetails = `
feed.color Colour that marks the feed of {it}
feed.desc Free text about the feed of {it}
phases How many phases {it} has
`

const outletDetails = `
autoswitch.charge.low Charge at which {it} is switched off, in percent
battery.charge.low Charge at which {it} is switched off, in percent
color Colour that marks {it}
count How many outlets {it} has
delay.reboot Wait before a requested power cycle of {it} begins, in seconds
delay.shutdown Wait before {it} is switched off, in seconds
delay.start Wait before {it} is switched on, in seconds
desc Free text about {it}
designator The maker's label for {it}
ecocontrol Whether {it} follows the master outlet to save energy
groupid Which group {it} is in
id The device's identifier for {it}
input Which input feeds {it}
name What {it} is called
phase Which phase feeds {it}
protect.status Whether the UPS protects {it}
status Whether {it} is on or off
switch Set this to switch {it} on or off
switchable Whether {it} can be switched
timer.shutdown Countdown to {it} going off, in seconds
timer.start Countdown to {it} coming on, in seconds
type What kind of socket or circuit {it} is
`

const sensorDetails = `
address Bus address of {it}
firmware Version of the software in {it}
id The device's identifier for {it}
mfr Who made {it}
model The maker's name for {it}
name What {it} is called
parent.serial Serial number of the unit that {it} is plugged into
present Whether {it} is plugged in
`

const contactDetails = `
config Whether {it} is normally open or normally closed
name What {it} is called
status Whether {it} is open or closed, or active or inactive
`

const phases = `
L1 on phase 1
L2 on phase 2
L3 on phase 3
N on the neutral wire
L1-L2 between phases 1 and 2
L2-L3 between phases 2 and 3
L3-L1 between phases 3 and 1
L1-N between neutral and phase 1
L2-N between neutral and phase 2
L3-N between neutral and phase 3
`

// A semicolon parts a quantity from the words for its unit.
const quantities = `
crestfactor ratio of peak to RMS current;
current current;, in amps
frequency frequency;, in hertz
humidity relative humidity;, in percent
load load;, in percent
power apparent power;, in volt-amps
powerfactor ratio of real to apparent power;
realpower real power;, in watts
temperature temperature;, in degrees Celsius
voltage voltage;, in volts
`

const aspects = `
. {what} {where}{unit}
.alarm Whether the alarm for the {what} {where} is on
.alarm.enable Whether the {what} {where} may raise an alarm
.alarm.maximum {what} {where} above which an alarm is raised{unit}
.alarm.minimum {what} {where} below which an alarm is raised{unit}
.high Upper limit for the {what} {where}{unit}
.high.critical {what} {where} above which it is critical{unit}
.high.warning {what} {where} above which the device warns{unit}
.low Lower limit for the {what} {where}{unit}
.low.critical {what} {where} below which it is critical{unit}
.low.warning {what} {where} below which the device warns{unit}
.maximum Highest {what} recorded {where}{unit}
.maximum.percent Highest {what} recorded {where}, in percent of the rating
.minimum Lowest {what} recorded {where}{unit}
.minimum.percent Lowest {what} recorded {where}, in percent of the rating
.nominal Rated {what} {where}{unit}
.peak Peak {what} {where}{unit}
.percent {what} {where}, in percent of the rating
.status How the {what} {where} stands against its limits
`
