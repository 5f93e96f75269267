package describe

const commands = `
beeper.disable Keep the beeper silent from now on
beeper.enable Let the beeper sound
beeper.mute Silence the beeper for the present alarm only
beeper.off Silence the beeper; an old name for beeper.disable or beeper.mute
beeper.on Let the beeper sound; an old name for beeper.enable
beeper.toggle Silence the beeper if it may sound, and the other way round
bypass.start Feed the load straight from mains, unprotected
bypass.stop Leave bypass and protect the load again
calibrate.start Run the battery down to measure how long it lasts
calibrate.stop Break off the measuring of the battery
clear.fault.record Erase the faults that the device has stored
driver.exit End the driver
driver.killpower Have the driver cut the power as at the end of a shutdown; needs driver.flag.allow_killpower
driver.reload Have the driver read ups.conf again and apply what it can
driver.reload-or-error Have the driver read ups.conf again, and fail if a change needs a restart
driver.reload-or-exit Have the driver read ups.conf again, and end if a change needs a restart
experimental.bypass.ecomode.start Go to bypass and from there to high-efficiency (ECO) mode
experimental.bypass.ecomode.stop Leave bypass and high-efficiency (ECO) mode
experimental.ecomode.start Go to high-efficiency (ECO) mode
experimental.ecomode.stop Leave high-efficiency (ECO) mode
experimental.essmode.start Go to energy saver (ESS) mode
experimental.essmode.stop Leave energy saver (ESS) mode
experimental.test.beeper.start Sound the beeper as a test
experimental.test.beeper.stop End the test of the beeper
reset.input.minmax Forget the lowest and highest mains voltage recorded
reset.watchdog Tell the watchdog that the host is alive, so that it does not cycle the power
shutdown.default Cut the power in the way that the driver uses at the end of a shutdown
test.battery.start Have the UPS check its battery
test.battery.start.deep Have the UPS check its battery with a long discharge
test.battery.start.low Run on battery until it is low
test.battery.start.quick Have the UPS check its battery with a short discharge
test.battery.stop Break off the check of the battery
test.failure.start Run on battery as if mains had failed
test.failure.stop End the pretended mains failure
test.panel.start Light up the front panel as a test
test.panel.stop End the test of the front panel
test.system.start Have the UPS check itself as a whole
`

// switching is for the whole load, and for outlets and their groups.
const switching = `
load.cycle Cut the power to {it} now, and restore it
load.cycle.delay Cut the power to {it} after a delay, and restore it
load.off Cut the power to {it} now
load.off.delay Cut the power to {it} after a delay
load.on Restore the power to {it} now
load.on.delay Restore the power to {it} after a delay
shutdown.reboot Cut the power to {it} for a moment
shutdown.reboot.graceful Cut the power to {it} for a moment, after a delay
shutdown.return Cut the power to {it}, and restore it once there is mains
shutdown.stayoff Cut the power to {it}, and leave it off even when there is mains
shutdown.stop Call off a power cut to {it} that is counting down
`
