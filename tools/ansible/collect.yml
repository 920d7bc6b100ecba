# ansible-playbook -i DIR/inventory.yml tools/ansible/collect.yml
# Waits for the solve to end, and fetches each node's result, model and trace to DIR/NAME/, where
# `qudrc plot DIR` looks. -e qudrc_wait=SECONDS changes how long it waits.
- name: Collect a qudrc cluster's results
  hosts: qudrc_nodes
  become: true
  gather_facts: false
  vars:
    folder_name: "{{ qudrc_unit | replace('qudrcd', 'qudrc', 1) | replace('@', '-') }}"
    status: "{{ answer.stdout | from_json }}"

  tasks:
    - name: Wait for the solve to end
      ansible.builtin.command:
        argv: [qudrc, status, "/run/{{ folder_name }}/control", --json]
      register: answer
      changed_when: false
      check_mode: false
      until: >-
        answer.rc | default(1) != 0
        or (answer.stdout | from_json).phase in ['idle', 'lingering']
        or ((answer.stdout | from_json).phase == 'census'
            and (answer.stdout | from_json).last_result.status | default('') == 'failed')
      delay: 2
      retries: "{{ [qudrc_wait | default(600) | int // 2, 1] | max }}"
      ignore_errors: true

    # Also of a node that is stuck or stopped: its trace tells what happened.
    - name: Fetch the result, the last converged one and the trace
      ansible.builtin.fetch:
        src: "/var/lib/{{ folder_name }}/{{ item }}"
        dest: "{{ inventory_dir }}/{{ inventory_hostname }}/{{ item }}"
        flat: true
        fail_on_missing: false
      loop: [result.json, model.json, trace.csv]

    - name: Stop at a node that is not running
      ansible.builtin.fail:
        msg: "{{ qudrc_unit }} does not answer, so its files may be old. See journalctl -u {{ qudrc_unit }}"
      when: answer.rc | default(1) != 0

    - name: Stop at a node that is still at work
      ansible.builtin.fail:
        msg: "Not done: {{ status.phase }}, round {{ status.round }}. {{ status.waiting_for }}"
      when: answer is failed

    - name: Say how it ended
      ansible.builtin.debug:
        msg: "{{ status.last_result.status }} after {{ status.last_result.rounds }} rounds: {{ status.last_result.reason }}"
      failed_when: status.last_result.status == 'failed'
