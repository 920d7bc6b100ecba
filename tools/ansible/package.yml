# Tasks of deploy.yml: install the package built for the host's release and processor, unless that
# very file is installed. A rebuilt package has the same version, so files are told by their sums.
- name: Ask for the release, the architecture and what is installed
  ansible.builtin.shell: |
    . /etc/os-release
    echo "$VERSION_CODENAME"
    dpkg --print-architecture
    if dpkg-query -W -f '${Status}' qudrc | grep -q ' installed$'; then
      sha1sum /var/cache/qudrc/installed.deb | cut -d ' ' -f 1
    fi
  changed_when: false
  check_mode: false
  register: system

- name: Find the package
  ansible.builtin.set_fact:
    package_files: "{{ query('ansible.builtin.fileglob', pattern) | sort }}"
  vars:
    folder: >-
      {{ [lookup('ansible.builtin.env', 'PWD'),
          qudrc_packages | default(playbook_dir ~ '/../../build/deb') | expanduser] | path_join }}
    pattern: "{{ folder }}/{{ system.stdout_lines[0] }}/qudrc_*_{{ system.stdout_lines[1] }}.deb"

- name: Stop if there is none
  ansible.builtin.fail:
    msg: >-
      There is no package for this host in {{ qudrc_packages | default('build/deb') }}: run
      make deb ARCH={{ system.stdout_lines[1] }} RELEASE={{ system.stdout_lines[0] }}
  when: package_files | length == 0

- name: Take its sum
  ansible.builtin.stat:
    path: "{{ package_files | last }}"
  delegate_to: localhost
  become: false
  register: package

- name: Install it
  when: package.stat.checksum not in system.stdout_lines
  block:
    - name: Copy the package
      ansible.builtin.copy:
        src: "{{ package.stat.path }}"
        dest: /var/cache/qudrc/
        mode: "0644"

    # Ansible's apt module passes over a file whose version is installed.
    - name: Install the package and what it needs
      ansible.builtin.shell: |
        set -e
        apt-get update -qq || true
        apt-get install -qq --reinstall --allow-downgrades -o DPkg::Lock::Timeout=300 {{ file }}
        mv {{ file }} /var/cache/qudrc/installed.deb
      vars:
        file: "/var/cache/qudrc/{{ package.stat.path | basename | quote }}"
      environment:
        DEBIAN_FRONTEND: noninteractive
      changed_when: true
