#!/usr/bin/env bash
@DIRECTIVES@

labsgrid_began=$(date +%s)
labsgrid_folder=@FOLDER@
labsgrid_prologue=@PROLOGUE@
labsgrid_notify=@NOTIFY@
@SCHEDULER@
labsgrid_host=${SLURMD_NODENAME:-$HOSTNAME} labsgrid_log=$labsgrid_folder/logs/job-$LABSGRID_JOB.log
export LABSGRID_JOB OPENBLAS_NUM_THREADS=1
umask @UMASK@  # the submitter's, since PBS would let nobody else read the records
labsgrid_has() { ls "$labsgrid_folder" 2>/dev/null | grep -qxE "$1"; }  # NFS keeps listings fresh, not names
labsgrid_await() { labsgrid_pid=$1; while wait "$1"; labsgrid_code=$?; kill -0 "$1" 2>/dev/null; do :; done; }
labsgrid_tell() {
    [[ $labsgrid_notify ]] && LABSGRID_EVENT=$1 LABSGRID_FOLDER=$labsgrid_folder timeout @HAND_OVER_S@ \
        sh -c "$labsgrid_notify" <<<"$labsgrid_folder: job $LABSGRID_JOB cannot work: $labsgrid_cause"
}
labsgrid_write_fact() {  # with the cause, and the end of what this try wrote to the log
    local file=$labsgrid_folder/facts/$$-$RANDOM$RANDOM error=$(
        { echo "$labsgrid_cause"; tail -c "+$((labsgrid_logged + 1))" "$labsgrid_log" | tail -n 12 | tail -c 3000; } |
            LC_ALL=C tr -c '[:print:]\n' '?' | sed 's/[\\"]/\\&/g; s/$/\\n/' | tr -d '\n')
    mkdir "$labsgrid_folder/facts" 2>/dev/null
    printf '{"event": "%s", "host": "%s", "job": "%s", "began_s": %s, "lasted_s": %s, "cores": @CORES@, "error": "%s"}\n' \
        "$1" "$labsgrid_host" "$LABSGRID_JOB" "$labsgrid_began" "$SECONDS" "$error" >"$file" && mv "$file"{,.jsonl}
}
trap 'labsgrid_stopped=1; kill "$labsgrid_pid" 2>/dev/null' TERM INT USR1 XCPU

labsgrid_stopped= labsgrid_failures=0 labsgrid_well=0
until [[ $labsgrid_stopped ]]; do
    labsgrid_has 'cancelled|ended' && { labsgrid_cancel_group; exit 0; }
    mkdir "$labsgrid_folder/logs" 2>/dev/null
    exec >>"$labsgrid_log" 2>&1
    labsgrid_tried=$SECONDS labsgrid_logged=$(wc -c <"$labsgrid_log")
    (
        cd @WORKDIR@ && test -d "$labsgrid_folder" || exit 72
        # Unlike `set -e`, this spares sourced files, which often let commands fail on purpose.
        trap '((${#BASH_SOURCE[@]} > 1)) || { echo "labsgrid: this failed: $BASH_COMMAND"; exit 71; }' ERR
        eval "$labsgrid_prologue"
        trap - ERR
        exec @PYTHON@ -P -m labsgrid.cluster.worker "$labsgrid_folder" --name "$LABSGRID_JOB" \
            --began "$labsgrid_began" @ARGUMENTS@
    ) &
    labsgrid_pid=$!
    { sleep @STARTUP_TIMEOUT@; kill -ALRM "$labsgrid_pid"; } 2>/dev/null &  # a started worker ignores it
    labsgrid_await "$labsgrid_pid"
    kill $! 2>/dev/null
    [[ $labsgrid_stopped || $labsgrid_code = 0 ]] && exit 0

    labsgrid_event=error
    ((labsgrid_code == @OTHER_VERSION@)) && labsgrid_event=version
    case $labsgrid_code in
        71) labsgrid_cause="the prologue failed. Try its lines in a shell on a compute node, and correct the profile." ;;
        72) labsgrid_cause="the node cannot see the folder that the campaign was started in, or the results folder." ;;
        126 | 127) labsgrid_cause="Python or labsgrid did not start. Install labsgrid where the nodes can see it." ;;
        @KILLED@) labsgrid_event=lost labsgrid_cause="its worker was killed. If that goes on, raise 'memory' in the profile." ;;
        142) labsgrid_cause="labsgrid did not start within 'startup_timeout'. Raise it if the file system is slow." ;;
        @TRY_LATER@ | @OTHER_VERSION@ | @FAILED@) labsgrid_cause=$(sed -n 's/.* labsgrid: //p' "$labsgrid_log" | tail -n 1) ;;
        *) labsgrid_cause="it ended with exit code $labsgrid_code, for a cause that only its log can tell." ;;
    esac
    labsgrid_write_fact $labsgrid_event
    echo "labsgrid: this try ended with exit code $labsgrid_code on $labsgrid_host"

    # A job that fails keeps its place and tries again, or else a bad node would eat the whole supply.
    ((SECONDS - labsgrid_tried > (labsgrid_code == @KILLED@ ? @WORKING_S@ : @TELL_S@))) && labsgrid_failures=0 labsgrid_well=$SECONDS
    if ((labsgrid_code != @TRY_LATER@)) && labsgrid_has untried; then  # no job has worked yet, so the user is there
        : >"$labsgrid_folder/untried/$labsgrid_host"
        (($(ls "$labsgrid_folder/untried" | wc -l) < 3)) && labsgrid_avoid_this_node && exit 1
        if ((SECONDS >= @SILENCE_S@)) && labsgrid_has untried; then
            (set -C; echo "$LABSGRID_JOB" >"$labsgrid_folder/ended") 2>/dev/null && labsgrid_tell failed
            labsgrid_cancel_group
            exit 1
        fi
    elif ((SECONDS - labsgrid_well > @TELL_S@)); then
        # Once a day. Where no job can write that down, the spare job speaks for all.
        { mkdir "$labsgrid_folder/logs/told-$(date +%F)" 2>/dev/null ||
            [[ ! -s $labsgrid_log && ${SLURM_JOB_NAME:-$PBS_JOBNAME} = @SPARE@ ]]; } && labsgrid_tell trouble
        exit 1
    elif [[ $labsgrid_event = error ]] && ((labsgrid_failures++)) && labsgrid_avoid_this_node; then
        exit 1
    fi
    sleep $((1 + (SECONDS - labsgrid_well) / 4)) &
    labsgrid_await $!
done
