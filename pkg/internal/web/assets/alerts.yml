# Alert rules for nut's /metrics. Name this file under rule_files in prometheus.yml.
groups:
  - name: nut
    rules:
      - alert: UPSOnBattery
        expr: network_ups_tools_ups_status{flag="OB"} == 1 unless ignoring (flag) network_ups_tools_ups_status{flag="CAL"} == 1
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.ups }} on {{ $labels.instance }} is on battery"
      - alert: UPSBatteryLow
        expr: network_ups_tools_ups_status{flag="LB"} == 1 and ignoring (flag) network_ups_tools_ups_status{flag="OB"} == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.ups }} on {{ $labels.instance }} is about to run out"
      - alert: UPSForcedShutdown
        expr: nut_forced_shutdown == 1
        labels: {severity: critical}
        annotations:
          summary: "The hosts on {{ $labels.ups }} are told to shut down"
      - alert: UPSNoData
        expr: nut_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.ups }} on {{ $labels.instance }} cannot be read, so its hosts are not protected"
      - alert: UPSServerDown
        expr: up == 0 and on (job, instance) last_over_time(nut_server_info[1d])
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "nut on {{ $labels.instance }} does not answer"
      - alert: UPSOverloaded
        expr: network_ups_tools_ups_status{flag="OVER"} == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.ups }} on {{ $labels.instance }} is overloaded"
      - alert: UPSLoadHigh
        expr: nut_load > 0.8
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.ups }} on {{ $labels.instance }} carries {{ $value | humanizePercentage }} of its rating"
      - alert: UPSReplaceBattery
        expr: network_ups_tools_ups_status{flag="RB"} == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.ups }} on {{ $labels.instance }} needs a new battery"
      - alert: UPSNotProtecting
        expr: network_ups_tools_ups_status{flag=~"BYPASS|OFF|ALARM"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.ups }} on {{ $labels.instance }} reports {{ $labels.flag }}"
      - alert: UPSRuntimeShort
        expr: nut_battery_runtime_seconds < 300 and nut_battery_charge > 0.95
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.ups }} on {{ $labels.instance }} would last only {{ $value | humanizeDuration }} on a full battery"
