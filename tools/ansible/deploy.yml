# ansible-playbook -i DIR/inventory.yml tools/ansible/deploy.yml
# Installs the package, gives each host its own configuration, its shard and the key, and starts
# the service. -e qudrc_packages=FOLDER names another folder than the one `make deb` fills, and
# -e qudrc_monitor=yes (or no) turns each host's metrics on (or off).
- name: Deploy a qudrc cluster
  hosts: qudrc_nodes
  become: true
  gather_facts: false
  force_handlers: true
  vars:
    node_folder: "{{ inventory_dir }}/{{ inventory_hostname }}"
    config_folder: "/etc/{{ qudrc_unit | replace('qudrcd', 'qudrc', 1) | replace('@', '/') }}"

  tasks:
    - name: Choose which of a host's nodes installs what they share
      ansible.builtin.set_fact:
        installer: >-
          {{ ansible_play_hosts | map('extract', hostvars)
             | selectattr('ansible_host', 'eq', ansible_host)
             | map(attribute='inventory_hostname') | first }}

    - name: Install the package
      ansible.builtin.import_tasks: package.yml
      when: inventory_hostname == installer

    - name: Make the group that may read the data
      ansible.builtin.group:
        name: qudrc
        system: true
      when: inventory_hostname == installer

    - name: Stop where that failed
      ansible.builtin.fail:
        msg: "See {{ installer }}, which is on the same host."
      when: installer not in ansible_play_hosts

    - name: Make the configuration's folder
      ansible.builtin.file:
        path: "{{ config_folder }}"
        state: directory
        mode: "0755"

    - name: Copy the key
      ansible.builtin.copy:
        src: "{{ [node_folder, qudrc_key_file] | path_join }}"
        dest: /etc/qudrc/cluster.key
        mode: "0600"
        backup: true
      diff: false
      register: key
      when: inventory_hostname == installer

    - name: Restart every node on a host whose key changed
      ansible.builtin.debug:
        msg: The key is new.
      changed_when: true
      when: hostvars[installer].key is changed
      notify: Stop the node

    - name: Copy the configuration and the shard
      ansible.builtin.copy:
        src: "{{ node_folder }}/{{ item }}"
        dest: "{{ config_folder }}/{{ item }}"
        group: qudrc
        mode: "0640"
        backup: true
      loop: [node.conf, shard.csv]
      # A cluster made without --data uses data that is on the hosts already.
      when: item == 'node.conf' or (node_folder ~ '/' ~ item) is file
      notify: Stop the node

    - name: Run the service
      block:
        - name: Stop the nodes whose files changed
          ansible.builtin.meta: flush_handlers

        - name: Start the node, now and at every boot
          ansible.builtin.systemd:
            name: "{{ qudrc_unit }}.service"
            state: started
            enabled: true
          when: not ansible_check_mode
      rescue:
        - name: Read the node's log
          ansible.builtin.command:
            argv: [journalctl, --output=cat, --lines=8, "--unit={{ qudrc_unit }}.service"]
          changed_when: false
          register: journal

        - name: Say why the node did not start
          ansible.builtin.fail:
            msg: "{{ journal.stdout_lines }}"

    - name: Serve the host's metrics, now and at every boot
      ansible.builtin.systemd:
        name: qudrc-monitor.service
        state: "{{ 'started' if qudrc_monitor | bool else 'stopped' }}"
        enabled: "{{ qudrc_monitor | bool }}"
      when: qudrc_monitor is defined and inventory_hostname == installer and not ansible_check_mode

  handlers:
    # The task after the handlers starts it again, and reports a failure with its cause.
    - name: Stop the node
      ansible.builtin.systemd:
        name: "{{ qudrc_unit }}.service"
        state: stopped
      when: not ansible_check_mode
