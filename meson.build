project(
  'mesp', 'c', 'cython',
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
directives = [
  '-Xlanguage_level=3', '-Xboundscheck=False', '-Xwraparound=False',
  '-Xcdivision=True', '-Xinitializedcheck=False', '--shared=mesp.native._cyutility',
]

# Each Cython module by its folder under src/mesp, with its C files. No two may have the same name.
modules = {
  'native': {
    'cliques': [], 'node_problem': [], 'precise': [], 'propagation': [], 'quadratic': ['native/sweeps.c'],
    'relaxation': [], 'schur_node': [], 'spectrum': ['native/eigen.c'], 'storage': [],
    'dense': [], 'entries': [], 'formulas': [],
  },
  'objectives/information/native': {'envelope': []},
  'objectives/variance/native': {
    'signal_node': [], 'signal_swaps': [], 'subsets': ['objectives/variance/native/pairs.c'], 'shift': [], 'trace_cut': [],
  },
  'objectives/a_optimal/native': {'excess': [], 'trace_envelope': [], 'trace_node': [], 'trace_relaxation': []},
  'objectives/sparse_pca/native': {'level_node': [], 'level_test': [], 'loading_limits': []},
  'objectives/entropy/native': {
    'aug_fact': [], 'complement': [], 'entropy_node': [], 'enumeration': ['native/sweeps.c'],
    'linx': ['objectives/entropy/native/linx_tiles.c'], 'swaps': [],
    'falls': ['objectives/entropy/native/factor_tiles.c'],
    'loading_pairs': ['objectives/entropy/native/loading_tiles.c'],
    'pair_loss': ['objectives/entropy/native/pair_tiles.c'],
    'raised_shift': ['objectives/entropy/native/factor_tiles.c'],
  },
}
# Error-free transformations break if the compiler fuses their products and sums.
special_flags = {'precise': cc.get_supported_arguments('-ffp-contract=off')}

# One copy of Cython's memoryview support for all: it is most of the time that each takes to compile.
utility = custom_target(
  output: '_cyutility.c',
  command: [meson.get_compiler('cython').cmd_array(), '-3', '--generate-shared=@OUTPUT@'],
)
py.extension_module(
  '_cyutility', utility,
  override_options: ['optimization=1'], limited_api: oldest_python, install: true, subdir: 'mesp/native',
)

# C files are compiled once more for AVX-512, and simd.h chooses at run time.
avx512 = ['-mavx512f', '-mavx512vl', '-mavx512dq', '-mfma']
links_avx512 = get_option('avx512') and host_machine.cpu_family() == 'x86_64' and cc.has_multi_arguments(avx512)
if links_avx512
  default_flags += '-DMESP_LINKS_AVX512'
endif

compiled_sources = []
foreach folder, members : modules
  foreach name, c_files : members
    sources = []
    foreach file : [folder / name + '.pyx'] + c_files
      sources += 'src/mesp' / file
      compiled_sources += file
    endforeach
    folders = ['src/mesp/native', 'src/mesp' / folder]
    wide = []
    if links_avx512 and c_files.length() > 0
      wide_sources = []
      foreach file : c_files
        wide_sources += 'src/mesp' / file
      endforeach
      wide = static_library(
        name + '_avx512', wide_sources,
        c_args: default_flags + avx512 + ['-DMESP_AVX512'], include_directories: folders,
        gnu_symbol_visibility: 'hidden',
      )
    endif
    py.extension_module(
      name, sources,
      c_args: special_flags.get(name, default_flags), cython_args: directives,
      include_directories: folders, link_with: wide,
      dependencies: cc.find_library('m', required: false),
      limited_api: oldest_python, install: true, subdir: 'mesp' / folder,
    )
  endforeach
endforeach

install_subdir('src/mesp', install_dir: py.get_install_dir(), exclude_files: compiled_sources)
