! Reads a count and that many points; prints each value and status, without and with clipping.
program look_up
  use, intrinsic :: iso_fortran_env, only: real64
  use twoscale_table
  implicit none
  type(lookup_table) :: table
  character(len=200) :: path, variable
  real(real64), allocatable :: points(:, :), values(:, :)
  integer, allocatable :: statuses(:, :)
  integer :: status, count, i

  call get_command_argument(1, path)
  call get_command_argument(2, variable)
  call load_table(trim(path), trim(variable), table, status)
  print *, status, axis_index(table, 'ct')
  if (status /= TABLE_OK) stop
  read (*, *) count
  allocate (points(size(table%axes), count), values(2, count), statuses(2, count))
  read (*, *) points
  !$omp parallel do
  do i = 1, count
    call lookup(table, points(:, i), values(1, i), statuses(1, i))
    call lookup(table, points(:, i), values(2, i), statuses(2, i), clip=.true.)
  end do
  print '(2es26.17, 2i3)', (values(:, i), statuses(:, i), i=1, count)
end program look_up
