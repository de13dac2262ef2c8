# Pages about the market. docs/runbook.md says what each one means and what to do.
#
# volspan decides what pages: the shocks and major rises whose `page` is true. These rules only keep
# a page steady, and group the pages of a market-wide move into one wave.
#
# A page is known by its event's id, which is the same on every worker. All that can change while
# it stands (the worker, the size, the onset) is kept out of its labels, or it would page again.
#
#   10m  the grace period: a page outlives its series by this long
#   20m  how close in time rises must be to count as one move of the market
#
# A rule that reads its own last result remembers it. The rules run in order, so keep them in one
# group, and keep its interval well under 5m, after which Prometheus forgets a result.
groups:
  - name: volspan-market
    rules:
      # Where the runbook is: every worker serves it. To link to your own copy, keep only the last
      # line, and put its address there.
      - record: volspan:market:runbook
        expr: |
          max by (url) (topk(1,
            label_replace(volspan_ready{url!=""}, "url", "$1/runbook", "url", "(.*)")
            or label_replace(volspan_ready{url=""}, "url", "http://$1/runbook", "instance", "(.*)")
          )) or on ()
          label_replace(vector(1), "url", "http://localhost:9464/runbook", "", "")

      # The pages that stand. A worker exports only the latest page of a storm or an episode, so the
      # second term keeps earlier ones until it is over. A worker that is catching up cannot yet tell
      # whether it is over, hence the third.
      - record: volspan:page:ratio
        expr: |
          max by (job, symbol, bar, feature, episode, event) (last_over_time(volspan_page_ratio[10m]))
          or (volspan:page:ratio and on (job, episode) last_over_time(volspan_page_ratio[10m]))
          or (volspan:page:ratio and on (job) max_over_time(volspan_catching_up[10m]) == 1)

      - record: volspan:page:onset
        expr: |
          max by (job, event) (last_over_time(volspan_page_onset_timestamp_seconds[10m]))
          or (volspan:page:onset and on (job, event) volspan:page:ratio)

      - record: volspan:page:info
        expr: |
          max by (job, event, kind, summary) (last_over_time(volspan_page_info[10m]))
          or (volspan:page:info and on (job, event) volspan:page:ratio)

      # The pages that may join a wave. One about another feature, such as a spread, stays apart.
      - record: volspan:page:fresh
        expr: |
          volspan:page:ratio{feature=~"volatility|"}
          unless on (job, event) last_over_time(volspan:page:ratio[10m] offset 20m)

      - record: volspan:market:symbols
        expr: count by (job) (group by (job, symbol) (last_over_time(volspan_alert_active{bar=""}[10m])))

      # Only a symbol's primary series counts, which is the one with no label `bar`.
      - record: volspan:symbol:rising
        expr: |
          group by (job, symbol) (last_over_time(volspan_episode_ratio{direction="rise", bar=""}[10m]))

      # The market moves when a tenth of it pages (at least 3 symbols, and 40 are always enough), a
      # quarter starts to rise, or a tenth does within 5m (at least 5 symbols). Most rises are minor
      # before they are major, so the last two see a move before its first symbols page alone.
      - record: volspan:market:moving
        expr: |
          count by (job) (group by (job, symbol) (volspan:page:fresh))
            >= clamp(volspan:market:symbols / 10, 3, 40)
          or
          count by (job) (volspan:symbol:rising unless last_over_time(volspan:symbol:rising[5m] offset 20m))
            >= clamp_min(volspan:market:symbols / 4, 5)
          or
          count by (job) (volspan:symbol:rising unless last_over_time(volspan:symbol:rising[5m] offset 5m))
            >= clamp_min(volspan:market:symbols / 10, 5)

      # The wave that fresh pages join. Its name is the time of its first page, which the worker
      # gives, so two Prometheus replicas agree on it. They scrape the workers in different orders
      # and may see another page first, so the time is rounded down to 10m. After an hour a new wave
      # starts, so that one page cannot cover a market that goes on breaking.
      - record: volspan:market:wave
        expr: |
          (
            (volspan:market:wave and on (job) volspan:market:wave_seen > time() - 3600)
            or 600 * floor(min by (job) (
              last_over_time(volspan_page_timestamp_seconds[10m])
              and on (job, event) (volspan:page:fresh unless volspan:page:wave)
            ) / 600)
            or 600 * floor(group by (job) (volspan:page:fresh unless volspan:page:wave) * time() / 600)
          )
          and on (job) volspan:market:moving

      - record: volspan:market:wave_seen
        expr: |
          (volspan:market:wave_seen > time() - 3600 and on (job) volspan:market:wave)
          or volspan:market:wave * 0 + time()

      # The onsets of the pages in the latest wave.
      - record: volspan:wave:onset
        expr: |
          volspan:page:onset
          and on (job, event) volspan:page:wave == on (job) group_left () max by (job) (volspan:page:wave)

      # The wave of each page that has one. A page stays in its wave, or it would page alone when
      # the rest has calmed down. A straggler, the first page of an episode whose onset lies among
      # those of the latest wave, joins that. Any other fresh page joins while the market moves.
      - record: volspan:page:wave
        expr: |
          (volspan:page:wave and volspan:page:ratio)
          or (
            volspan:page:fresh * 0 + on (job) group_left () max by (job) (volspan:page:wave)
            and on (job, event) (
              volspan:page:onset
              >= on (job) group_left () min by (job) (volspan:wave:onset)
              <= on (job) group_left () max by (job) (volspan:wave:onset)
            )
            and on (job, episode) count by (job, episode) (volspan:page:ratio) == 1
          )
          or (volspan:page:fresh * 0 + on (job) group_left () volspan:market:wave)

      - alert: VolspanRise
        expr: volspan:page:ratio
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ with printf "volspan:page:info{job=%q,event=%q}" $labels.job $labels.event | query -}}
            {{ first . | label "summary" }}
            {{- end }}
          ratio: '{{ printf "%.2f" $value }}'
          onset: >-
            {{ with printf "volspan:page:onset{job=%q,event=%q}" $labels.job $labels.event | query -}}
            {{ (first . | value | toTime).Format "2006-01-02T15:04:05Z" }}
            {{- end }}
          # The worker that holds the symbol now, or else the one that held it last.
          link: >-
            {{ $held := printf "volspan_warmup_ratio{job=%q,symbol=%q}" $labels.job $labels.symbol -}}
            {{ with printf "%s or last_over_time(%s[10m])" $held $held | query -}}
            {{ or (first . | label "url") (first . | label "instance" | printf "http://%s") -}}
            /?symbol={{ urlquery $labels.symbol }}
            {{- with $labels.bar }}&bar={{ . }}&feature={{ urlquery $labels.feature }}{{ end }}
            {{- end }}
          runbook: '{{ query "volspan:market:runbook" | first | label "url" }}#volspanrise'

      # Never sent to anyone: it inhibits the VolspanRise of the same event.
      - alert: VolspanRiseCovered
        expr: volspan:page:wave
        labels:
          severity: none
        annotations:
          summary: "{{ $labels.symbol }} is part of a market-wide rise"
          runbook: '{{ query "volspan:market:runbook" | first | label "url" }}#volspanrisecovered'

      - alert: VolspanMarketRise
        expr: count by (job, wave) (count_values by (job, symbol) ("wave", volspan:page:wave))
        labels:
          severity: critical
        annotations:
          summary: "Volatility is rising across the market. Symbols that have paged: {{ $value }}"
          details: >-
            {{ $wave := printf "volspan:page:wave{job=%q} == %s" $labels.job $labels.wave -}}
            {{ $pages := printf "(volspan:page:ratio and %s)" $wave -}}
            {{ $told := printf "%s * on (job, event) group_left (summary) volspan:page:info" $pages -}}
            {{ range $i, $page := printf "sort_desc(topk(3, topk by (symbol) (1, %s)))" $told | query -}}
            {{ if $i }}{{ "\n" }}{{ end }}{{ label "summary" $page }}
            {{- end }}
          largest: >-
            {{ $wave := printf "volspan:page:wave{job=%q} == %s" $labels.job $labels.wave -}}
            {{ $top := printf "topk(5, max by (symbol) (volspan:page:ratio and %s))" $wave -}}
            {{ range $i, $page := printf "sort_desc(%s)" $top | query -}}
            {{ if $i }}, {{ end }}{{ label "symbol" $page }} ×{{ value $page | printf "%.1f" }}
            {{- end }}
          ratio: >-
            {{ $wave := printf "volspan:page:wave{job=%q} == %s" $labels.job $labels.wave -}}
            {{ with printf "quantile(0.5, volspan:page:ratio and %s)" $wave | query -}}
            {{ first . | value | printf "%.2f" }}
            {{- end }}
          onset: >-
            {{ $wave := printf "volspan:page:wave{job=%q} == %s" $labels.job $labels.wave -}}
            {{ with printf "quantile(0.5, volspan:page:onset and on (job, event) %s)" $wave | query -}}
            {{ (first . | value | toTime).Format "2006-01-02T15:04:05Z" }}
            {{- end }}
          link: >-
            {{ $worker := printf "volspan_ready{job=%q}" $labels.job -}}
            {{ with printf "%s or last_over_time(%s[10m])" $worker $worker | query -}}
            {{ or (first . | label "url") (first . | label "instance" | printf "http://%s") }}/
            {{- end }}
          runbook: '{{ query "volspan:market:runbook" | first | label "url" }}#volspanmarketrise'
