project(
  'mesp', 'c',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=gnu11'],
)

py = import('python').find_installation(pure: false)
cc = meson.get_compiler('c')
if cc.get_argument_syntax() != 'gcc'
  error('mesp needs GCC or Clang, for their vector types. On Windows, install a wheel, or set CC to MinGW-w64\'s gcc.')
endif

# The stable ABI: one wheel serves this Python and all later ones.
oldest_python = '3.11'

if host_machine.system() == 'windows' and cc.get_id() == 'gcc'
  # GCC spills AVX registers with aligned moves, but cannot align Windows' stack for them (GCC bug 54412).
  add_project_arguments('-Wa,-muse-unaligned-vector-move', language: 'c')
  add_project_link_arguments('-static-libgcc', language: 'c')
endif

# These let loops be vectorised, and change no result.
default_flags = cc.get_supported_arguments('-fno-math-errno', '-fno-trapping-math', '-Wno-psabi')

# Each Cython module by its folder under src/mesp, with its C files. No two may have the same name.
modules = {
  'native': {
    'cliques': [], 'node_problem': [], 'precise': [], 'propagation': [], 'quadratic': ['native/sweeps.c'],
    'relaxation': [], 'schur_node': [], 'spectrum': ['native/eigen.c'], 'storage': [],
    'dense': ['native/factors.c'], 'entries': [], 'formulas': [],
  },
  'objectives/groups/native': {'group_subsets': []},
  'objectives/information/native': {'envelope': []},
  'objectives/variance/native': {
    'signal_node': [], 'signal_swaps': [], 'subsets': ['objectives/variance/native/pairs.c'], 'shift': [], 'trace_cut': [],
    'pair_form': [], 'pair_moments': [], 'pair_lift': [], 'pair_cut': [],
  },
  'objectives/a_optimal/native': {'excess': [], 'trace_envelope': [], 'trace_node': [], 'trace_relaxation': []},
  'objectives/sparse_pca/native': {'level_node': [], 'level_test': [], 'loading_limits': []},
  'objectives/entropy/native': {
    'aug_fact': [], 'complement': [], 'entropy_node': [], 'enumeration': ['native/sweeps.c'],
    'linx': ['objectives/entropy/native/linx_tiles.c'], 'swaps': [],
    'branching_scores': ['objectives/entropy/native/factor_tiles.c'],
    'loading_pairs': ['objectives/entropy/native/loading_tiles.c'],
    'pair_loss': ['objectives/entropy/native/pair_tiles.c'],
    'raised_shift': ['objectives/entropy/native/factor_tiles.c'],
  },
}
# Error-free transformations break if the compiler fuses their products and sums.
special_flags = {'precise': cc.get_supported_arguments('-ffp-contract=off')}

# C files are compiled once more for AVX-512, and simd.h chooses at run time.
avx512 = ['-mavx512f', '-mavx512vl', '-mavx512dq', '-mfma']
links_avx512 = get_option('avx512') and host_machine.cpu_family() == 'x86_64' and cc.has_multi_arguments(avx512)
if links_avx512
  default_flags += '-DMESP_LINKS_AVX512'
endif
passes = {'portable': []} + (links_avx512 ? {'avx512': avx512 + ['-DMESP_AVX512']} : {})

compiled_sources = []
pyx_files = []
translations = ['_cyutility.c']
libraries = {}
foreach folder, members : modules
  foreach name, c_files : members
    compiled_sources += [folder / name + '.pyx'] + c_files
    pyx_files += 'src/mesp' / folder / name + '.pyx'
    translations += name + '.c'
    foreach file : c_files
      if file not in libraries
        own = []
        foreach pass, flags : passes
          own += static_library(
            file.underscorify() + '_' + pass, 'src/mesp' / file,
            c_args: default_flags + flags, include_directories: 'src/mesp/native', gnu_symbol_visibility: 'hidden',
          )
        endforeach
        libraries += {file: own}
      endif
    endforeach
  endforeach
endforeach

translated = custom_target(
  input: pyx_files, output: translations, depfile: 'translate.d',
  command: [
    find_program('python', 'python3', native: true), files('packaging/translate.py'),
    '@DEPFILE@', meson.project_source_root() / 'src', '@OUTDIR@', '@INPUT@',
  ],
)
py.extension_module(
  '_cyutility', translated[0],
  override_options: ['optimization=1'], limited_api: oldest_python, install: true, subdir: 'mesp/native',
)

libm = cc.find_library('m', required: false)
position = 0
foreach folder, members : modules
  foreach name, c_files : members
    position += 1
    linked = []
    foreach file : c_files
      linked += libraries[file]
    endforeach
    py.extension_module(
      name, translated[position],
      c_args: special_flags.get(name, default_flags),
      include_directories: ['src/mesp/native', 'src/mesp' / folder], link_with: linked, dependencies: libm,
      limited_api: oldest_python, install: true, subdir: 'mesp' / folder,
    )
  endforeach
endforeach

install_subdir('src/mesp', install_dir: py.get_install_dir(), exclude_files: compiled_sources)
